//! Repeats one login over a few connections to a server on loopback, at little cost of its own.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
pub(crate) struct Job {
    port: u16,
    /// A whole HTTP request.
    request: String,
    connections: usize,
    seconds: f64,
}

impl Job {
    pub(crate) fn run(self) -> Result<Value> {
        let started = Instant::now();
        let end = started + Duration::from_secs_f64(self.seconds);
        let mut times = std::thread::scope(|scope| {
            let clients: Vec<_> =
                (0..self.connections).map(|_| scope.spawn(|| self.client(end))).collect();
            clients
                .into_iter()
                .map(|client| client.join().map_err(|_| anyhow!("a client panicked"))?)
                .collect::<Result<Vec<_>>>()
        })?
        .concat();
        times.sort_by(f64::total_cmp);
        let rate = times.len() as f64 / started.elapsed().as_secs_f64();
        Ok(
            json!({ "requests": times.len(), "per_second": rate, "median": times[times.len() / 2], "p99": times[times.len() * 99 / 100] }),
        )
    }

    fn client(&self, end: Instant) -> Result<Vec<f64>> {
        let mut stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port))?;
        stream.set_nodelay(true)?;
        stream.set_read_timeout(Some(Duration::from_secs(10)))?;
        let (mut times, mut buffer) = (Vec::new(), vec![0; 64 * 1024]);
        while Instant::now() < end {
            let (started, mut length) = (Instant::now(), 0);
            stream.write_all(self.request.as_bytes())?;
            while !buffer[..length].trim_ascii_end().ends_with(b"</html>") {
                let read = stream.read(&mut buffer[length..])?;
                ensure!(read > 0, "the answer was cut short");
                length += read;
            }
            times.push(started.elapsed().as_secs_f64());
            // Only a page with two signatures in it is this long.
            ensure!(buffer.starts_with(b"HTTP/1.1 200") && length > 9000, "a login was refused");
        }
        Ok(times)
    }
}
