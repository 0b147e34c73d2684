//! The [`Store`] in a DynamoDB table whose key is `pk` and whose TTL attribute is `expires`.

use std::collections::HashMap;

use async_trait::async_trait;
use aws_sdk_dynamodb::Client;
use aws_sdk_dynamodb::primitives::Blob;
use aws_sdk_dynamodb::types::{AttributeValue, ReturnValue};
use jiff::Timestamp;
use saml_issuer_core::{Record, Store, Unavailable};

use crate::sdk::failure;

pub(crate) struct Table {
    pub(crate) client: Client,
    pub(crate) name: String,
}

#[async_trait]
impl Store for Table {
    async fn get(&self, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable> {
        // An eventually consistent read could still find a session after its logout.
        let request = self
            .client
            .get_item()
            .table_name(&self.name)
            .key("pk", text(key))
            .consistent_read(true);
        let found = request.send().await.map_err(|error| failure("DynamoDB GetItem", &error))?;
        Ok(found.item.and_then(|item| live_record(item, now)))
    }

    async fn put(
        &self,
        key: &str,
        record: Record,
        expected: Option<u64>,
        now: Timestamp,
    ) -> Result<bool, Unavailable> {
        let request = self
            .client
            .put_item()
            .table_name(&self.name)
            .item("pk", text(key))
            .item("sealed", AttributeValue::B(Blob::new(record.value)))
            .item("revision", number(record.revision))
            .item("expires", number(record.expires.as_second()))
            .expression_attribute_names("#revision", "revision")
            .expression_attribute_names("#expires", "expires")
            .expression_attribute_values(":new", number(record.revision))
            .expression_attribute_values(":now", number(now.as_second()));
        // The SDK retries a write whose answer was lost, and that must not fail on its own result.
        let request = match expected {
            None => request.condition_expression(
                "attribute_not_exists(pk) OR #expires <= :now OR #revision = :new",
            ),
            Some(old) => request
                .condition_expression("#revision IN (:old, :new) AND #expires > :now")
                .expression_attribute_values(":old", number(old)),
        };
        match request.send().await {
            Ok(_) => Ok(true),
            Err(error)
                if error
                    .as_service_error()
                    .is_some_and(|error| error.is_conditional_check_failed_exception()) =>
            {
                Ok(false)
            }
            Err(error) => Err(failure("DynamoDB PutItem", &error)),
        }
    }

    async fn take(&self, key: &str, now: Timestamp) -> Result<Option<Record>, Unavailable> {
        let request = self
            .client
            .delete_item()
            .table_name(&self.name)
            .key("pk", text(key))
            .return_values(ReturnValue::AllOld);
        let deleted =
            request.send().await.map_err(|error| failure("DynamoDB DeleteItem", &error))?;
        Ok(deleted.attributes.and_then(|item| live_record(item, now)))
    }
}

/// TTL deletes an item up to days late, so its expiry is checked here.
fn live_record(mut item: HashMap<String, AttributeValue>, now: Timestamp) -> Option<Record> {
    let expires = Timestamp::from_second(item.get("expires")?.as_n().ok()?.parse().ok()?).ok()?;
    let revision = item.get("revision")?.as_n().ok()?.parse().ok()?;
    let AttributeValue::B(value) = item.remove("sealed")? else { return None };
    (now < expires).then(|| Record { value: value.into_inner(), revision, expires })
}

fn text(value: &str) -> AttributeValue {
    AttributeValue::S(value.to_owned())
}

fn number(value: impl ToString) -> AttributeValue {
    AttributeValue::N(value.to_string())
}
