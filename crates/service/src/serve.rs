//! Puts a daemon's queries on its ports.

use std::sync::Arc;

use tickwell_config::Daemon;
use tickwell_server::Listener;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::audit::Audit;
use crate::backend::Backend;
use crate::console;
use crate::queries::Queries;
use crate::session::QuerySession;

impl<B: Backend> Queries<B> {
    /// Answers until `shutdown`, and reloads on each SIGHUP.
    pub async fn serve(self: &Arc<Self>, mut listener: Listener, shutdown: CancellationToken) {
        let hangups = signal(SignalKind::hangup())
            .inspect_err(|error| tracing::warn!("SIGHUP will not reload: {error}"));
        let reloads = hangups.ok().map(|hangups| tokio::spawn(self.clone().reload_on(hangups)));

        let audit = Arc::new(Audit::new(listener.daemon, &self.config));
        let _logged_if_any = audit.probe();
        let checked = audit.clone();
        listener.health_check =
            Some(Arc::new(move || checked.probe().err().map(|error| error.to_string())));
        if listener.daemon == Daemon::Gateway {
            listener.routes = Some(|request, visitor| Box::pin(console::route(request, visitor)));
        }

        let (queries, budget) = (self.clone(), self.engine.budget().clone());
        let port = listener.local_addr().map_or(0, |address| address.port());
        let new_session = move |peer| QuerySession::new(queries.clone(), audit.clone(), peer, port);
        tickwell_server::serve(listener, self.config.clone(), budget, shutdown, new_session).await;
        reloads.inspect(|task| task.abort());
    }

    async fn reload_on(self: Arc<Self>, mut hangups: Signal) {
        while hangups.recv().await.is_some() {
            let queries = self.clone();
            match tokio::task::spawn_blocking(move || queries.reload()).await {
                Ok(Err(error)) => tracing::warn!("cannot reload: {error}"),
                _ => tracing::info!("reloaded"),
            }
        }
    }
}
