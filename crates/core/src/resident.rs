//! How much memory a process has, as Linux reports it.

/// This process's resident memory that is not mapped from a file.
pub fn anonymous_bytes() -> Option<u64> {
    anonymous_bytes_of(std::process::id())
}

pub fn anonymous_bytes_of(pid: u32) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}
