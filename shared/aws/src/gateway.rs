//! Converts between API Gateway's payload 2.0 and plain `http` types, once, at the edge.
//!
//! `lambda_http` supplies the event types and the runtime. Its own conversion is not used: it
//! builds a URL from the `Host` and `X-Forwarded-Proto` headers, and panics if a client made
//! those, or the query, invalid.

use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::{CONTENT_TYPE, COOKIE, SET_COOKIE};
use http::{HeaderValue, Request, Response, StatusCode};
use lambda_http::aws_lambda_events::apigw::ApiGatewayV2httpRequest;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use saml_issuer_core::{Audit, Issuer};
use serde_json::{Map, Value, json};

/// What a URI cannot hold, but API Gateway may pass on.
const NOT_IN_A_URI: &AsciiSet =
    &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

/// Answers an HTTP API event with the response that API Gateway expects, and what is to be logged.
/// Fails only if `event` is not a payload 2.0 event.
pub async fn answer_event(issuer: &Issuer, event: Value) -> Result<(Value, Option<Audit>), String> {
    let response = match read_event(event)? {
        Some(request) => Some(issuer.handle(request).await),
        None => None,
    };
    Ok(write_answer(response))
}

/// `None` for an event whose client sent what no request can hold.
pub(crate) fn read_event(event: Value) -> Result<Option<Request<Vec<u8>>>, String> {
    const OTHER: &str = "the event is not an API Gateway HTTP API event with payload format 2.0";
    if event["version"] != "2.0" {
        return Err(OTHER.into());
    }
    // The parser's message is left out, because it may quote the event.
    serde_json::from_value(event).map(request).map_err(|_| OTHER.into())
}

/// Without a `response`, the answer says that the request could not be read.
pub(crate) fn write_answer(response: Option<Response<String>>) -> (Value, Option<Audit>) {
    let mut response = response.unwrap_or_else(unreadable);
    let audit = response.extensions_mut().remove();
    (payload(response), audit)
}

fn request(event: ApiGatewayV2httpRequest) -> Option<Request<Vec<u8>>> {
    let (context, path) = (event.request_context, event.raw_path?);
    let unstaged = context
        .stage
        .and_then(|stage| path.strip_prefix('/')?.strip_prefix(&stage))
        .filter(|rest| rest.starts_with('/'));
    let mut uri = utf8_percent_encode(unstaged.unwrap_or(&path), NOT_IN_A_URI).to_string();
    if let Some(query) = event.raw_query_string.filter(|query| !query.is_empty()) {
        uri.push('?');
        uri.extend(utf8_percent_encode(&query, NOT_IN_A_URI));
    }
    let body = event.body.unwrap_or_default();
    let body =
        if event.is_base64_encoded { STANDARD.decode(body).ok()? } else { body.into_bytes() };
    let mut request = Request::builder().method(context.http.method).uri(uri).body(body).ok()?;
    *request.headers_mut() = event.headers;
    for cookie in
        event.cookies.into_iter().flatten().filter_map(|cookie| HeaderValue::try_from(cookie).ok())
    {
        request.headers_mut().append(COOKIE, cookie);
    }
    if let Some(address) = context.http.source_ip.and_then(|address| address.parse::<IpAddr>().ok())
    {
        request.extensions_mut().insert(address);
    }
    Some(request)
}

fn unreadable() -> Response<String> {
    let mut response = Response::new("The request's address or body cannot be read.".to_owned());
    *response.status_mut() = StatusCode::BAD_REQUEST;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain"));
    response
}

fn payload(response: Response<String>) -> Value {
    let (parts, body) = response.into_parts();
    let (mut headers, mut cookies) = (Map::new(), Vec::new());
    for (name, value) in &parts.headers {
        let value = Value::from(String::from_utf8_lossy(value.as_bytes()));
        if name == SET_COOKIE {
            cookies.push(value);
        } else {
            headers.insert(name.to_string(), value);
        }
    }
    json!({ "statusCode": parts.status.as_u16(), "headers": headers, "cookies": cookies, "body": body, "isBase64Encoded": false })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sample event, with these members replaced.
    fn read(changes: &[(&str, Value)]) -> Result<Option<Request<Vec<u8>>>, String> {
        let mut event: Value =
            serde_json::from_str(include_str!("../../../events/metadata.json")).unwrap();
        event["requestContext"]["stage"] = "prod".into();
        for (name, value) in changes {
            event[*name] = value.clone();
        }
        read_event(event)
    }

    #[test]
    fn only_a_whole_stage_name_is_taken_off_the_path() {
        for (path, expected) in
            [("/prod/signin", "/signin"), ("/production/p", "/production/p"), ("/a b", "/a%20b")]
        {
            assert_eq!(read(&[("rawPath", path.into())]).unwrap().unwrap().uri().path(), expected);
        }
    }

    #[test]
    fn a_body_is_decoded_or_else_answered_with_400() {
        let with_body =
            |body: &str| read(&[("body", body.into()), ("isBase64Encoded", true.into())]).unwrap();
        assert_eq!(with_body("YT1i").unwrap().body(), b"a=b");
        assert!(with_body("!").is_none());
        assert_eq!(write_answer(None).0["statusCode"], 400);
    }

    #[test]
    fn another_kind_of_event_is_an_error_that_does_not_quote_it() {
        for change in [("version", "1.0".into()), ("headers", "private".into())] {
            assert!(!read(&[change]).unwrap_err().contains("private"));
        }
    }

    #[test]
    fn several_cookies_all_reach_the_browser() {
        let response = Response::builder().header(SET_COOKIE, "a=1").header(SET_COOKIE, "b=2");
        let (answer, _) = write_answer(response.body(String::new()).ok());
        assert_eq!((&answer["cookies"], &answer["headers"]), (&json!(["a=1", "b=2"]), &json!({})));
    }
}
