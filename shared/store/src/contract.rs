//! The contract of [`Store`], which memory and DynamoDB must keep alike.
#![allow(clippy::unwrap_used)]

use std::sync::Arc;

use jiff::Timestamp;
use tokio::task::JoinSet;

use crate::record::{Record, Store};

/// Panics unless `store`, which must be empty, keeps the contract.
pub async fn verify(store: Arc<dyn Store>) {
    for kind in ["session", "pending", "attempts"] {
        writes_need_the_current_revision(&*store, &format!("{kind}#revision")).await;
        what_was_taken_stays_gone(&*store, &format!("{kind}#taken")).await;
        an_expired_record_does_not_exist(&*store, &format!("{kind}#expired")).await;
        a_race_has_one_winner(&store, &format!("{kind}#race")).await;
    }
}

fn at(second: i64) -> Timestamp {
    Timestamp::from_second(4_000_000_000 + second).unwrap()
}

fn record(revision: u64) -> Record {
    Record { value: vec![0, 255, revision as u8], revision, expires: at(100) }
}

async fn writes_need_the_current_revision(store: &dyn Store, key: &str) {
    let put =
        async |revision, expected| store.put(key, record(revision), expected, at(0)).await.unwrap();
    assert!(store.get(key, at(0)).await.unwrap().is_none());
    assert!(!put(1, Some(7)).await);
    assert!(put(1, None).await && put(1, None).await, "a retry succeeds");
    assert!(!put(2, None).await && !put(2, Some(7)).await);
    assert!(put(u64::MAX, Some(1)).await && put(u64::MAX, Some(1)).await, "a retry succeeds");
    assert!(!put(3, Some(1)).await);
    assert!(store.get(key, at(0)).await.unwrap() == Some(record(u64::MAX)));
}

async fn what_was_taken_stays_gone(store: &dyn Store, key: &str) {
    assert!(store.put(key, record(1), None, at(0)).await.unwrap());
    assert!(store.take(key, at(0)).await.unwrap() == Some(record(1)));
    assert!(store.take(key, at(0)).await.unwrap().is_none());
    assert!(!store.put(key, record(2), Some(1), at(0)).await.unwrap());
    assert!(store.get(key, at(0)).await.unwrap().is_none());
}

async fn an_expired_record_does_not_exist(store: &dyn Store, key: &str) {
    let later = Record { expires: at(200), ..record(2) };
    assert!(store.put(key, record(1), None, at(0)).await.unwrap());
    assert!(store.get(key, at(99)).await.unwrap().is_some());
    assert!(store.get(key, at(100)).await.unwrap().is_none());
    assert!(!store.put(key, later.clone(), Some(1), at(100)).await.unwrap());
    assert!(store.put(key, later, None, at(100)).await.unwrap());
    assert!(store.take(key, at(200)).await.unwrap().is_none());
}

async fn a_race_has_one_winner(store: &Arc<dyn Store>, key: &str) {
    let (mut writers, mut takers) = (JoinSet::new(), JoinSet::new());
    for revision in 0..4 {
        let (store, key) = (store.clone(), key.to_owned());
        writers.spawn(async move { store.put(&key, record(revision), None, at(0)).await.unwrap() });
    }
    assert_eq!(writers.join_all().await.into_iter().filter(|won| *won).count(), 1);
    for _ in 0..4 {
        let (store, key) = (store.clone(), key.to_owned());
        takers.spawn(async move { store.take(&key, at(0)).await.unwrap() });
    }
    assert_eq!(takers.join_all().await.into_iter().flatten().count(), 1);
}
