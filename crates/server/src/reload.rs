//! What SIGHUP does in every daemon. Those that answer queries also reload history and scripts.

use std::sync::Arc;

use tickwell_config::Config;
use tokio::signal::unix::Signal;

use crate::Listener;
use crate::access::Gate;

impl Listener {
    /// Starts a task that reloads on each of `hangups`. `config` is the one in force.
    pub fn reload_on(&self, mut hangups: Signal, config: Arc<Config>) {
        let gate = self.gate.clone();
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                let (gate, config) = (gate.clone(), config.clone());
                let _panic_is_logged = tokio::task::spawn_blocking(move || {
                    reload_certificate(&gate);
                    report_changes(&config);
                })
                .await;
            }
        });
    }
}

fn reload_certificate(gate: &Gate) {
    let Some(tls) = &gate.tls else { return };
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
