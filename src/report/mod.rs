//! x
pub(crate) fn grouped(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}
