pub(super) mod fill;
pub(super) mod reads;
pub(super) mod thin;
