//! The clean view, against what was simulated.
