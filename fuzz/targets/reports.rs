//! Hands libFuzzer's inputs to [`rackscope_fuzz::reports`].
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    rackscope_fuzz::reports(bytes);
});
