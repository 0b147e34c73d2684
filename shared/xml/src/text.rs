//! Turns bytes into text, in whichever encoding they were saved or sent.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::limit::{self, Limit};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum EncodingError {
    #[error("the text is not valid {encoding} at line {line}")]
    Malformed { encoding: &'static str, line: u32 },
    #[error("the encoding {0:?} is not supported")]
    Unsupported(String),
}

/// Reads a text file saved as UTF-8, as UTF-16, or in the code page its XML declaration names.
/// Line ends become LF. A file over 64 MiB is refused before it is read.
pub fn read_text(path: &Path) -> io::Result<String> {
    decode(&read_bytes(path)?).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

/// Reads a file, unless it is over 64 MiB.
pub fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let too_large = || io::Error::new(io::ErrorKind::FileTooLarge, Limit::File);
    let file = File::open(path)?;
    let size = file.metadata()?.len();
    if size > limit::FILE_BYTES as u64 {
        return Err(too_large());
    }
    // A pipe or a device reports no size, so the read is bounded as well.
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit::FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limit::FILE_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}

/// Decodes `bytes` and normalises line ends as XML 1.0 section 2.11 does.
pub fn decode(bytes: &[u8]) -> Result<String, EncodingError> {
    let (encoding, body) = detect(bytes)?;
    let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(body) else {
        let (lossy, _) = encoding.decode_without_bom_handling(body);
        let line = line_at(&lossy, lossy.find('\u{FFFD}').unwrap_or(0));
        return Err(EncodingError::Malformed { encoding: encoding.name(), line });
    };
    let text = text.trim_start_matches('\u{FEFF}');
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    })
}

/// The line, counted from one, that holds the byte at `offset`.
pub fn line_at(text: &str, offset: usize) -> u32 {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count() as u32
}

/// Finds the lines of many offsets in one text.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(text: &str) -> Self {
        Self(text.match_indices('\n').map(|(offset, _)| offset).collect())
    }

    /// As [`line_at`].
    pub fn at(&self, offset: usize) -> u32 {
        1 + self.0.partition_point(|end| *end < offset) as u32
    }
}

/// At most 200 characters of someone else's text, quoted and escaped for a message.
pub fn quote(text: &str) -> String {
    match text.char_indices().nth(200) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

fn detect(bytes: &[u8]) -> Result<(&'static Encoding, &[u8]), EncodingError> {
    if let [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] = bytes {
        return Err(EncodingError::Unsupported("UTF-32".into()));
    }
    if let Some((encoding, length)) = Encoding::for_bom(bytes) {
        return Ok((encoding, &bytes[length..]));
    }
    let encoding = match (bytes, declared(bytes)) {
        ([1..=127, 0, ..], _) => UTF_16LE,
        ([0, 1..=127, ..], _) => UTF_16BE,
        // A declaration that can be read as ASCII is not in UTF-16, whatever it says: .NET writes
        // "utf-16" into strings that are then sent as UTF-8. `output_encoding` makes that swap.
        (_, Some(label)) => Encoding::for_label_no_replacement(label.as_bytes())
            .map(Encoding::output_encoding)
            .or_else(|| label.eq_ignore_ascii_case("utf16").then_some(UTF_8))
            .ok_or_else(|| EncodingError::Unsupported(label.into()))?,
        (_, None) => UTF_8,
    };
    Ok((encoding, bytes))
}

fn declared(bytes: &[u8]) -> Option<&str> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let end = rest.iter().take(200).position(|&byte| byte == b'>')?;
    let (_, value) = str::from_utf8(&rest[..end]).ok()?.split_once("encoding")?;
    value.split(['"', '\'']).nth(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_is_one_short_line() {
        assert_eq!(quote("a\n\"b\u{1b}"), r#""a\n\"b\u{1b}""#);
        assert_eq!(quote(&"é".repeat(201)), format!("\"{}\"…", "é".repeat(200)));
    }

    #[test]
    fn every_marked_encoding_gives_the_same_text() {
        let text = "<a>é\r\n</a>";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in [
            text.as_bytes().to_vec(),
            [b"\xEF\xBB\xBF", text.as_bytes()].concat(),
            [b"\xFF\xFE".as_slice(), &little].concat(),
            [b"\xFE\xFF".as_slice(), &big].concat(),
            little,
            big,
        ] {
            assert_eq!(decode(&bytes).unwrap(), "<a>é\n</a>");
        }
    }

    #[test]
    fn the_declaration_names_a_code_page_but_cannot_make_utf8_into_utf16() {
        let legacy = b"<?xml version='1.0' encoding='Windows-1252'?><a>\x80</a>";
        assert!(decode(legacy).unwrap().ends_with("<a>€</a>"));
        let dotnet = "<?xml version='1.0' encoding=\"utf-16\"?><a>€</a>";
        assert_eq!(decode(dotnet.as_bytes()).unwrap(), dotnet);
    }

    #[test]
    fn an_undeclared_code_page_is_not_guessed() {
        let expected = EncodingError::Malformed { encoding: "UTF-8", line: 2 };
        assert_eq!(decode(b"a\ncaf\xE9"), Err(expected));
    }
}
