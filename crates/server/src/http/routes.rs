//! How a daemon adds HTTP routes of its own.

use std::pin::Pin;
use std::sync::Arc;

use hyper::StatusCode;
use hyper::body::{Bytes, Incoming};
use tickwell_config::Config;

use super::response::{HttpError, HttpResponse};
use super::sessions::Sessions;
use super::slots::{ConnectionSlots, HttpClient, Serving};
use crate::access::Peer;
use crate::connection::LocalClient;

pub type HttpRequest = hyper::Request<Incoming>;

/// Answers every request that has logged in and is for neither health nor metrics.
pub type Routes = fn(
    HttpRequest,
    Visitor,
) -> Pin<Box<dyn Future<Output = Result<HttpResponse, HttpError>> + Send>>;

/// Who made a request, and what a route needs to answer it.
pub struct Visitor {
    pub peer: Peer,
    pub config: Arc<Config>,
    pub daemon: LocalClient,
    pub sessions: Arc<Sessions>,
    pub(super) slots: Arc<ConnectionSlots>,
    pub(super) client: Arc<HttpClient>,
}

impl Visitor {
    /// Runs a request that may be slow. It holds one of a limited number of slots until its answer,
    /// which may be large, has been sent.
    pub async fn in_slow_slot(
        &self,
        answer: impl Future<Output = Result<HttpResponse, HttpError>>,
    ) -> Result<HttpResponse, HttpError> {
        struct SlotBody {
            body: Bytes,
            _serving: Serving,
        }

        impl AsRef<[u8]> for SlotBody {
            fn as_ref(&self) -> &[u8] {
                &self.body
            }
        }

        let _serving = self.slots.serve_slow(&self.client).ok_or_else(|| {
            HttpError::new(
                StatusCode::SERVICE_UNAVAILABLE,
                "too many requests are running: try again",
            )
        })?;
        let response = answer.await.unwrap_or_else(HttpError::into_response);
        Ok(response.map(|body| Bytes::from_owner(SlotBody { body, _serving })))
    }
}
