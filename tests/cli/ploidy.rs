//! The ploidy and the spectrum model, against what was simulated.
