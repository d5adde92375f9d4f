//! `user`: who may connect, and what each may do.

use std::io::{IsTerminal, Write};

use anyhow::{Result, ensure};
use tickwell_config::Config;
use tickwell_server::access::{Grant, SERVICE_USER, User, Users};

const ROLES_HELP: &str = "publish, subscribe, query or admin; query:trade limits one to a table";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Add a user. The password is asked for, or read from standard input
    Add {
        name: String,
        #[arg(long, alias = "role", required = true, value_delimiter = ',', help = ROLES_HELP)]
        roles: Vec<Grant>,
    },
    /// Change a user's password; for the daemons' own user, tickwell, make a new random one
    #[command(alias = "passwd")]
    Password { name: String },
    /// Replace a user's roles
    Roles {
        name: String,
        #[arg(required = true, value_delimiter = ',', help = ROLES_HELP)]
        roles: Vec<Grant>,
    },
    /// Remove a user, and end their connections
    Remove { name: String },
    /// List the users and their roles
    List,
}

pub fn run(command: Command, config: &Config) -> Result<()> {
    let (access, mut out) = (&config.access, std::io::stdout());
    let before = Users::read(&access.users_file)?;
    match command {
        Command::Add { name, roles } => {
            check_roles(&name, &roles, config)?;
            let user = User::new(&name, &read_password(&name)?, roles)?;
            Users::edit(access, |users| users.add(user))?;
            writeln!(out, "Added {name} to {}.", access.users_file.display())?;
            if before.all().is_empty() {
                let login = access.login_file.display();
                writeln!(
                    out,
                    "Every client must now log in. The daemons, and commands that can read"
                )?;
                writeln!(out, "{login}, do so as {SERVICE_USER}.")?;
            }
        }
        Command::Password { name } if name == SERVICE_USER => {
            Users::edit(access, |users| {
                users.remove(&name)?;
                users.renew_service(access)
            })?;
            writeln!(out, "Wrote a new password to {}.", access.login_file.display())?;
        }
        Command::Password { name } => {
            let mut user = User::new(&name, &read_password(&name)?, Vec::new())?;
            Users::edit(access, |users| {
                user.roles = users.remove(&name)?.roles;
                users.put(user);
                Ok(())
            })?;
            writeln!(out, "Changed the password of {name}.")?;
        }
        Command::Roles { name, roles } => {
            check_roles(&name, &roles, config)?;
            Users::edit(access, |users| {
                let mut user = users.remove(&name)?;
                user.roles = roles;
                users.put(user);
                Ok(())
            })?;
            writeln!(out, "Changed the roles of {name}.")?;
        }
        Command::Remove { name } => {
            check_roles(&name, &[], config)?;
            Users::edit(access, |users| users.remove(&name).map(drop))?;
            writeln!(out, "Removed {name}.")?;
        }
        Command::List => {
            for User { name, roles, .. } in before.all() {
                let roles: Vec<_> = roles.iter().map(Grant::to_string).collect();
                writeln!(out, "{name:20} {}", roles.join(","))?;
            }
        }
    }
    Ok(())
}

fn check_roles(name: &str, roles: &[Grant], config: &Config) -> Result<()> {
    ensure!(
        name != SERVICE_USER,
        "{SERVICE_USER} is the daemons' own user, and must stay an admin"
    );
    for table in roles.iter().filter_map(|grant| grant.table.as_ref()) {
        ensure!(
            config.schema.table(table).is_some(),
            "the configuration has no table called {table:?}"
        );
    }
    Ok(())
}

fn read_password(name: &str) -> Result<String> {
    if !std::io::stdin().is_terminal() {
        return Ok(std::io::stdin().lines().next().transpose()?.unwrap_or_default());
    }
    let password = rpassword::prompt_password(format!("Password for {name}: "))?;
    ensure!(password == rpassword::prompt_password("Again: ")?, "the passwords differ");
    Ok(password)
}
