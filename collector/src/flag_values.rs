//! Parsers for the values of flags. Each error is the remedy that clap prints after the bad value.

/// A number above zero and at most `MOST`. It may be followed by a percent sign.
pub(crate) fn up_to<const MOST: u32>(text: &str) -> Result<f64, String> {
    match text.trim_end_matches('%').parse() {
        Ok(number) if number > 0.0 && number <= f64::from(MOST) => Ok(number),
        _ => Err(format!("give a number above 0 and at most {MOST}")),
    }
}

/// A number from 0 to 1, both included.
pub(crate) fn fraction(text: &str) -> Result<f64, &'static str> {
    match text.parse() {
        Ok(number) if (0.0..=1.0).contains(&number) => Ok(number),
        _ => Err("give a number from 0 to 1"),
    }
}

/// A size in bytes. Suffixes are powers of 1024, as in Hadoop.
pub(crate) fn bytes(text: &str) -> Result<u64, &'static str> {
    parse_size::Config::new()
        .with_binary()
        .parse_size(text)
        .map_err(|_| "give a size such as 500G or 1048576")
}
