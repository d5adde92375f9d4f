//! Asking before a step that is hard to take back.

use anyhow::{Result, ensure};

/// Fails unless `--yes` was given, or the user answers yes.
pub fn confirm(yes: bool) -> Result<()> {
    if yes {
        return Ok(());
    }
    eprint!("Go ahead? [y/N] ");
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    let is_yes = matches!(answer.trim().to_lowercase().as_str(), "y" | "yes");
    ensure!(is_yes, "nothing was changed; answer yes, or give --yes");
    Ok(())
}
