//! An event's target is normally the path of the module that logs it. Users write targets in
//! `logging.level` and match them in JSON logs, so a module that moves keeps its target here.

/// Each is a module's path, and the target by which users know its events.
const ALIASES: &[(&str, &str)] = &[
    ("tickwell_config::ageing", "tickwell_server::ageing"),
    ("tickwell_config::dial", "tickwell_server::access::dial"),
    ("tickwell_log::files::incarnations", "tickwell_log::incarnations"),
    ("tickwell_rdb::memory::routing", "tickwell_rdb::memory::intake"),
    ("tickwell_server::access::authenticator", "tickwell_server::access::gate"),
    ("tickwell_server::connection::handshake", "tickwell_server::connection::greeting"),
    ("tickwell_server::connection::message_loop", "tickwell_server::connection::exchange"),
    ("tickwell_server::http::slots", "tickwell_server::http::admission"),
    ("tickwell_service::audit", "tickwell_server::access::audit"),
    ("tickwell_service::serve", "tickwell_server::queries"),
    ("tickwell_store::directory::sym_file", "tickwell_store::sym_file"),
    ("tickwell_store::history::fork", "tickwell_store::history::branch"),
    ("tickwell_store::part::splayed::writer", "tickwell_store::part::writer"),
    ("tickwell_store::transaction", "tickwell_store::draft"),
    ("tickwell_tickerplant::capture::clock", "tickwell_tickerplant::clock"),
    ("tickwell_tickerplant::capture::group_commit", "tickwell_tickerplant::keeper"),
    ("tickwell_tickerplant::capture::retention", "tickwell_tickerplant::retention"),
    ("tickwell_tickerplant::capture::state", "tickwell_tickerplant::plant"),
    ("tickwell_tickerplant::shared::rejects", "tickwell_tickerplant::refusals"),
    ("tickwell_upkeep::import::bulk", "tickwell_upkeep::intake"),
    ("tickwell_upkeep::import::db", "tickwell_upkeep::import_db"),
    ("tickwell_upkeep::import::kdb::database", "tickwell_upkeep::import_kdb::database"),
    ("tickwell_upkeep::import::kdb::log", "tickwell_upkeep::import_kdb::log"),
    ("tickwell_upkeep::log::export", "tickwell_upkeep::export"),
    ("tickwell_upkeep::log::replay", "tickwell_upkeep::replay"),
];

/// The target to print for a module's events.
pub fn target_of(module: &str) -> &str {
    ALIASES.iter().find(|(own, _)| *own == module).map_or(module, |(_, target)| target)
}

/// Extends a filter such as `info,tickwell_server=debug`, so that a directive which matches a
/// module's target applies to the module. As in any filter, the longest match wins.
pub fn with_aliases(filter: &str) -> String {
    let directives = filter.split(',').filter_map(|directive| directive.split_once('='));
    let added = ALIASES.iter().filter_map(|(module, target)| {
        let matching = directives.clone().filter(|(prefix, _)| {
            !prefix.is_empty() && (target.starts_with(prefix) || module.starts_with(prefix))
        });
        matching
            .max_by_key(|(prefix, _)| prefix.len())
            .map(|(_, level)| format!(",{module}={level}"))
    });
    filter.to_owned() + &added.collect::<String>()
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use tracing::Level;
    use tracing_subscriber::filter::Targets;

    use super::*;

    #[test]
    fn a_directive_for_a_target_applies_to_its_module() {
        let filter = with_aliases("info,tickwell_server=debug,tickwell_server::queries=error");
        let filter: Targets = filter.parse().unwrap();
        assert!(filter.would_enable("tickwell_config::ageing", &Level::DEBUG));
        assert!(!filter.would_enable("tickwell_service::serve", &Level::WARN));
        assert!(!filter.would_enable("tickwell_store::transaction", &Level::DEBUG));
        assert_eq!(target_of("tickwell_service::serve"), "tickwell_server::queries");
    }

    #[test]
    fn every_aliased_module_exists() {
        for (module, _) in ALIASES {
            let path = module.replace("tickwell_", "../").replacen("::", "/src/", 1);
            let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(path.replace("::", "/"));
            let exists = path.with_extension("rs").exists() || path.join("mod.rs").exists();
            assert!(exists, "{module} has moved: give its new path in ALIASES");
        }
    }
}
