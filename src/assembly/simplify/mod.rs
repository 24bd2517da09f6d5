pub(super) mod bubbles;
