//! Writes sizes and counts for people to read.

/// A size in the largest unit that it fills, as in "512 B" and "1.5 GiB".
pub(crate) fn size(bytes: u64) -> String {
    const KIB: u64 = 1024;

    let mut text = format!("{bytes} B");
    let mut unit_bytes = 1;
    for unit in ["KiB", "MiB", "GiB", "TiB", "PiB"] {
        unit_bytes *= KIB;
        if bytes >= unit_bytes {
            text = format!("{:.1} {unit}", bytes as f64 / unit_bytes as f64);
        }
    }
    text
}

/// A number with thousands separators, as in "1,200".
pub(crate) fn count(number: u64) -> String {
    if number < 1000 {
        return number.to_string();
    }
    format!("{},{:03}", count(number / 1000), number % 1000)
}

/// A number with its noun, as in "1 block" and "1,200 blocks".
pub(crate) fn counted(number: u64, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", count(number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_takes_the_largest_unit_that_it_fills() {
        assert_eq!(size(0), "0 B");
        assert_eq!(size(1023), "1023 B");
        assert_eq!(size(1024), "1.0 KiB");
        assert_eq!(size(3 << 29), "1.5 GiB");
        assert_eq!(size(u64::MAX), "16384.0 PiB");
    }

    #[test]
    fn a_count_has_a_comma_before_every_three_digits() {
        assert_eq!(count(999), "999");
        assert_eq!(count(1_002_030), "1,002,030");
    }
}
