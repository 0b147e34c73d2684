//! `/trace`: what the last journeys did, step by step. It is for a server on this machine only.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use askama::Template;
use http::{Request, Response, StatusCode};
use saml_issuer_core::read_text;
use saml_issuer_journey::{Event, Happening, Observer};

use crate::server::{is_addressed_locally, page, plain};

const JOURNEYS: usize = 50;
const EVENTS: usize = 500;

pub(crate) struct Trace {
    config: PathBuf,
    /// The newest first.
    journeys: Mutex<VecDeque<Vec<Event>>>,
}

#[derive(Template)]
#[template(path = "trace.html")]
struct Overview<'a> {
    journeys: &'a VecDeque<Vec<Event>>,
}

#[derive(Template)]
#[template(path = "source.html")]
struct Source<'a> {
    file: &'a str,
    text: &'a str,
}

impl Trace {
    pub(crate) fn new(config: &Path) -> Self {
        Self { config: config.to_owned(), journeys: Mutex::default() }
    }

    /// `None` for a request that is not the trace's.
    pub(crate) fn handle(&self, request: &Request<Vec<u8>>) -> Option<Response<String>> {
        let path = request.uri().path();
        if !matches!(path, "/trace" | "/trace/source") || !is_addressed_locally(request) {
            return None;
        }
        let journeys = self.journeys.lock().unwrap_or_else(PoisonError::into_inner);
        if path == "/trace" {
            return Some(page(&Overview { journeys: &journeys }));
        }
        // Only a file that an event names, so that no path can be asked for.
        let mut query =
            url::form_urlencoded::parse(request.uri().query().unwrap_or_default().as_bytes());
        let file = query.find(|(name, _)| name == "file")?.1;
        let is_named = journeys.iter().flatten().any(|event| *event.origin.file == *file);
        Some(match is_named.then(|| read_text(&self.config.join(&*file))) {
            Some(Ok(text)) => page(&Source { file: &file, text: &text }),
            _ => plain(StatusCode::NOT_FOUND, "No journey here has used that file."),
        })
    }
}

impl Observer for Trace {
    fn observe(&self, event: Event) {
        let mut journeys = self.journeys.lock().unwrap_or_else(PoisonError::into_inner);
        let known = journeys
            .iter()
            .position(|events| events.first().is_some_and(|first| first.journey == event.journey));
        let mut events = known.and_then(|place| journeys.remove(place)).unwrap_or_default();
        // A step that went on to do something needs no line of its own.
        events.pop_if(|last| last.happening == Happening::Entered && last.step == event.step);
        events.extend((events.len() < EVENTS).then_some(event));
        journeys.push_front(events);
        journeys.truncate(JOURNEYS);
    }
}
