//! Keys, signatures and encryption together. Other people's software judges them in `tests/suites`.

mod certificates;
mod encryption;
mod key_files;
mod keys;
mod signatures;
