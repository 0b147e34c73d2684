//! SAML timestamps (core 1.3.3).

use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    Milliseconds,
    Seconds,
}

pub fn format(time: Timestamp, precision: Precision) -> String {
    match precision {
        Precision::Milliseconds => format!("{time:.3}"),
        Precision::Seconds => format!("{time:.0}"),
    }
}

/// Reads an `xs:dateTime`. One without a zone is UTC, as every SAML time is.
pub fn parse(text: &str) -> Option<Timestamp> {
    let text = text.trim();
    text.parse().ok().or_else(|| {
        let civil = text.parse().ok().filter(|_| text.contains('T'))?;
        TimeZone::UTC.to_timestamp(civil).ok()
    })
}

/// Reads an `xs:duration`. Its months and years are as long as they were in 1970.
pub fn parse_duration(text: &str) -> Option<SignedDuration> {
    let span: Span = text.trim().parse().ok()?;
    span.to_duration(jiff::civil::date(1970, 1, 1)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_may_have_days_and_zeros() {
        for (text, seconds) in [
            ("PT5M", Some(300)),
            (" P0DT5M ", Some(300)),
            ("P1D", Some(86_400)),
            ("P0Y0M0DT1H0M0.000S", Some(3600)),
            ("5", None),
        ] {
            assert_eq!(parse_duration(text).map(|duration| duration.as_secs()), seconds, "{text}");
        }
    }

    #[test]
    fn offsets_and_seven_decimals_are_read_and_written_as_utc() {
        let time = parse("2030-01-02T05:04:05.1239999+02:00").unwrap();
        assert_eq!(format(time, Precision::Milliseconds), "2030-01-02T03:04:05.123Z");
        assert_eq!(format(time, Precision::Seconds), "2030-01-02T03:04:05Z");
        let whole = parse("2030-01-02T03:04:05").unwrap();
        assert_eq!(format(whole, Precision::Milliseconds), "2030-01-02T03:04:05.000Z");
        assert_eq!(parse("2030-01-02"), None);
    }
}
