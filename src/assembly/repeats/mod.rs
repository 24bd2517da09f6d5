pub(super) mod extend;
pub(super) mod resolve;
pub(super) mod threads;
