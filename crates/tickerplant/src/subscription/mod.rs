//! The reading side of the log. A subscriber is a reader of the log, and is sent more only once it
//! has taken what it was sent, so one that stops costs a small buffer and delays no one.
//!
//! A [`Subscription`] reads records through a `stream`, and `messages` turns them into pushes. A
//! record that is longer than one push goes through `long_message` instead.

mod fanout;
mod filter;
mod long_filter;
mod long_message;
mod messages;
mod stream;
mod subscriber;

pub(crate) use fanout::{Client, Fanout, Protocol};
pub(crate) use filter::{Filter, TableFilters};
pub(crate) use subscriber::{SubscribeRequest, Subscription, SubscriptionChange, prototype};
