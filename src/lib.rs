//! radiod owns the radios of a machine.
