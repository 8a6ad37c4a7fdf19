//! Register maps: what a design's registers are called, and how they behave.
