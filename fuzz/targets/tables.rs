//! Hands libFuzzer's inputs to [`rackscope_fuzz::tables`].
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    rackscope_fuzz::tables(bytes);
});
