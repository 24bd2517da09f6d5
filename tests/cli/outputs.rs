//! Outputs, against the specifications of their formats.
