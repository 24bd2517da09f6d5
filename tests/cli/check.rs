//! `check`, on assemblies with planted errors.
