//! A web server on loopback, whose pages the test changes as it goes.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub(super) struct Host {
    pub(super) url: String,
    site: Arc<Mutex<Site>>,
}

#[derive(Default)]
struct Site {
    pages: HashMap<String, String>,
    hits: HashMap<String, usize>,
}

impl Host {
    pub(super) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let site = Arc::<Mutex<Site>>::default();
        let served = site.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let _ = answer(&stream, &served);
            }
        });
        Self { url, site }
    }

    /// Returns the page's URL.
    pub(super) fn serve(&self, path: &str, body: impl ToString) -> String {
        self.site.lock().unwrap().pages.insert(path.to_owned(), body.to_string());
        format!("{}{path}", self.url)
    }

    /// Makes the page answer with 500, as every page does that was never served.
    pub(super) fn fail(&self, path: &str) -> String {
        self.site.lock().unwrap().pages.remove(path);
        format!("{}{path}", self.url)
    }

    pub(super) fn hits(&self, path: &str) -> usize {
        self.site.lock().unwrap().hits.get(path).copied().unwrap_or(0)
    }
}

fn answer(mut stream: &TcpStream, site: &Mutex<Site>) -> std::io::Result<()> {
    stream.set_read_timeout(Some(Duration::from_secs(10)))?;
    let mut reader = BufReader::new(stream);
    let head: Vec<String> =
        reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    reader.read_exact(&mut vec![0; length.unwrap_or(0)])?;

    let path = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default();
    let mut site = site.lock().unwrap();
    *site.hits.entry(path.to_owned()).or_default() += 1;
    let (status, body) = site.pages.get(path).map_or((500, ""), |body| (200, body));
    let length = body.len();
    write!(
        stream,
        "HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {length}\r\n\r\n{body}"
    )
}
