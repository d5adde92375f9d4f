//! Holds the workspace's manifests to the layers that docs/architecture.md describes.

#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Lowest first. A crate may depend only on crates in earlier rows.
const LAYERS: &[&[&str]] = &[
    &["core"],
    &["kernels", "parquet", "wire", "disk"],
    &["executor", "store", "log"],
    &["q"],
    &["client", "formats", "market"],
    &["config"],
    &["server"],
    &["service"],
    &["tickerplant", "rdb", "hdb", "gateway", "upkeep", "bench"],
    &["tickwell"],
];

/// Crates that must not reach certain others, even through a dependency.
const KEPT_APART: &[(&str, &[&str])] = &[
    ("tickerplant", &["store", "parquet"]),
    ("server", &["q", "store", "formats", "parquet"]),
    ("config", &["q", "store", "parquet", "tokio"]),
    ("upkeep", &["server"]),
];

/// Each crate's dependencies, apart from those of its tests. Names have no `tickwell-`, so
/// `parquet` stands for both our codec and the library beneath it.
type Graph = BTreeMap<String, BTreeSet<String>>;

fn workspace() -> Graph {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let members = ["bin", "crates"].into_iter().flat_map(|dir| root.join(dir).read_dir().unwrap());
    let short = |name: &str| name.strip_prefix("tickwell-").unwrap_or(name).to_owned();
    let read = |member: &Path| {
        let text = std::fs::read_to_string(member.join("Cargo.toml")).unwrap();
        let manifest: toml::Table = toml::from_str(&text).unwrap();
        let targets = manifest.get("target").into_iter().flat_map(|it| it.as_table().unwrap());
        let sections = targets.map(|(_, it)| it.as_table().unwrap()).chain([&manifest]);
        let lists = sections.flat_map(|it| [it.get("dependencies"), it.get("build-dependencies")]);
        let names = lists.flatten().flat_map(|list| list.as_table().unwrap().keys());
        // These two libraries have the names of our own crates, and do not lead to them.
        let names = names.filter(|name| !["config", "log"].contains(&name.as_str()));
        let name = short(manifest["package"]["name"].as_str().unwrap());
        let others = names.map(|other| short(other)).filter(|other| *other != name).collect();
        (name, others)
    };
    members.map(|member| read(&member.unwrap().path())).collect()
}

fn reachable<'a>(graph: &'a Graph, from: &str) -> BTreeSet<&'a str> {
    let (mut found, mut waiting) = (BTreeSet::new(), Vec::from_iter(&graph[from]));
    while let Some(name) = waiting.pop() {
        if found.insert(name.as_str()) {
            waiting.extend(graph.get(name).into_iter().flatten());
        }
    }
    found
}

#[test]
fn each_crate_depends_only_on_lower_layers() {
    let layer = |name: &str| {
        let row = LAYERS.iter().position(|row| row.contains(&name));
        row.unwrap_or_else(|| panic!("{name} is in no layer"))
    };
    let graph = workspace();
    for (name, dependencies) in &graph {
        let own = layer(name);
        for other in dependencies.iter().filter(|other| graph.contains_key(*other)) {
            assert!(layer(other) < own, "{name} depends on {other}, which is not below it");
        }
    }
}

#[test]
fn crates_that_are_kept_apart_do_not_reach_each_other() {
    let graph = workspace();
    assert!(reachable(&graph, "hdb").contains("parquet"), "indirect dependencies are not found");
    for (name, forbidden) in KEPT_APART {
        let reached = reachable(&graph, name);
        for other in *forbidden {
            assert!(!reached.contains(other), "{name} reaches {other}");
        }
    }
}
