//! What SIGHUP does in every daemon. The query daemons also reload their history and scripts.

use std::sync::Arc;

use tickwell_config::Config;
use tokio::signal::unix::Signal;

use crate::Listener;
use crate::access::Authenticator;

impl Listener {
    /// Starts a task that reloads on each of `hangups`. `config` is the one in force.
    pub fn reload_on(&self, mut hangups: Signal, config: Arc<Config>) {
        let auth = self.auth.clone();
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                let (auth, config) = (auth.clone(), config.clone());
                let _panic_is_logged = tokio::task::spawn_blocking(move || {
                    reload_certificate(&auth);
                    report_changes(&config);
                })
                .await;
            }
        });
    }
}

fn reload_certificate(auth: &Authenticator) {
    let Some(tls) = &auth.tls else { return };
    match tls.reload().map(|()| tls.certificate().expiry()) {
        Ok(expiry) => tracing::info!("reloaded the certificate, which expires at {expiry}"),
        Err(error) => tracing::error!("keeping the old certificate: {error}"),
    }
}

fn report_changes(running: &Config) {
    let Some(path) = &running.path else { return };
    match Config::load(Some(path)).map(|new| running.keys.changed_in(&new.keys).join(", ")) {
        Ok(keys) if keys.is_empty() => tracing::info!("the configuration has not changed"),
        Ok(keys) => tracing::warn!("these keys have changed, and need a restart: {keys}"),
        Err(error) => tracing::error!("a restart would fail: {error}"),
    }
}
