//! Tests of which unitigs remain of small graphs.

use super::*;
use crate::dna::reverse_complement;
use crate::graph::test_graph::TestGraph;

struct Simplified {
    unitigs: Unitigs,
    alleles: Vec<Allele>,
}

fn simplified(gfa: &str, unit: f64, ploidy: u8) -> (TestGraph, Simplified) {
    let (graph, depth_model) = (TestGraph::new(gfa), DepthModel::even(unit, ploidy));
    let (unitigs, alleles) =
        simplify(graph.unitigs.clone(), &depth_model, &Bias::learn(&graph.unitigs, &depth_model));
    (graph, Simplified { unitigs, alleles })
}

fn is_only(result: &Simplified, codes: &[u8]) -> bool {
    result.unitigs.len() == 1 && [codes, &reverse_complement(codes)].contains(&result.unitigs.bases(0))
}

const BUBBLE: &str = "L a + x +; L a + y +; L x + b +; L y + b +";

#[test]
fn nested_bubbles_of_four_haplotypes_leave_the_deepest_path() {
    let (graph, result) = simplified(
        "S a LN:i:2000 DP:f:60; S b LN:i:2000 DP:f:60; S long LN:i:141 DP:f:15
         S in LN:i:70 DP:f:45; S x LN:i:61 DP:f:30; S y LN:i:61 DP:f:15 LK:Z:x; S out LN:i:70 DP:f:45
         L a + long +; L long + b +; L a + in +; L in + x +; L in + y +; L x + out +; L y + out +; L out + b +",
        15.0,
        4,
    );
    assert!(is_only(&result, &graph.spell("a in x out b")));
    assert_eq!(result.alleles.len(), 2);
    assert!((result.unitigs.depth(0) - 60.0).abs() < 0.5);
}

#[test]
fn an_insertion_of_kilobases_is_an_allele() {
    let (graph, result) = simplified(
        &format!("S a LN:i:2000; S b LN:i:2000; S x LN:i:3000 DP:f:14; S y LN:i:62 DP:f:16; {BUBBLE}"),
        15.0,
        2,
    );
    assert!(is_only(&result, &graph.spell("a y b")) && result.alleles[0].codes.len() > 3000);
}

#[test]
fn a_minor_strain_is_removed_at_any_ratio_and_leaves_no_allele() {
    for minor in [3.0, 18.0, 29.0] {
        let sides = format!("S x LN:i:61 DP:f:{}; S y LN:i:61 DP:f:{minor} LK:Z:x", 60.0 - minor);
        let (graph, result) =
            simplified(&format!("S a LN:i:900 DP:f:60; S b LN:i:900 DP:f:60; {sides}; {BUBBLE}"), 60.0, 1);
        assert!(is_only(&result, &graph.spell("a x b")) && result.alleles.is_empty(), "{minor}");
    }
}

#[test]
fn recurring_errors_at_great_depth_are_dropped_and_a_rare_organism_is_not() {
    let (_, result) = simplified(
        "S a LN:i:3000 DP:f:700; S rare LN:i:2000 DP:f:5; S x LN:i:210 DP:f:5; S y LN:i:220 DP:f:4; L x + y +",
        700.0,
        1,
    );
    assert_eq!(result.unitigs.sequences.iter().map(<[u8]>::len).collect::<Vec<_>>(), [3000, 2000]);
}

#[test]
fn a_bubble_between_the_copies_of_a_repeat_stays() {
    let gfa = format!(
        "S a LN:i:300 DP:f:60; S b LN:i:300 DP:f:60; S x LN:i:61; S y LN:i:61 LK:Z:x; {BUBBLE}
         S p LN:i:4000; S q LN:i:4000; S r LN:i:4000; S s LN:i:4000; L p + a +; L q + a +; L b + r +; L b + s +"
    );
    assert_eq!(simplified(&gfa, 30.0, 1).1.unitigs.len(), 8);
    assert_eq!(simplified(&gfa, 15.0, 2).1.unitigs.len(), 8);
}

#[test]
fn a_tandem_repeat_a_hairpin_and_a_circle_stay_and_an_error_tip_is_removed() {
    let (_, result) = simplified(
        "S a LN:i:2000; S unit LN:i:90 DP:f:60; S back LN:i:62; S b LN:i:2000; S stem LN:i:200 DP:f:60; S circle LN:i:3000
         L a + unit +; L unit + back +; L back + unit +; L unit + b +; L b + stem +; L stem + stem -; L circle + circle +
         S tip LN:i:70 DP:f:1; L circle + tip +",
        30.0,
        1,
    );
    let mut lengths: Vec<_> = result.unitigs.sequences.iter().map(<[u8]>::len).collect();
    lengths.sort_unstable();
    assert_eq!(lengths.iter().sum::<usize>(), 2000 + 90 + 62 + 2000 + 200 - 30 + 3000, "{lengths:?}");
}
