//! `variants.vcf`, against the true haplotypes.
