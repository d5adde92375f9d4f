//! The file of users, and their passwords' hashes.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::Path;

use argon2::Argon2;
use argon2::password_hash::phc::PasswordHash;
use argon2::password_hash::{PasswordHasher, PasswordVerifier};
use ring::rand::SystemRandom;
use serde::{Deserialize, Serialize};
use tickwell_config::AccessSettings;

use super::error::{LONGEST_NAME, LONGEST_PASSWORD};
use super::{Error, Grant};

/// The account with which the daemons reach each other.
pub const SERVICE_USER: &str = "tickwell";
const VERSION: u32 = 1;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct User {
    pub name: String,
    pub roles: Vec<Grant>,
    /// Argon2id, as a PHC string.
    hash: String,
}

impl User {
    pub fn new(name: &str, password: &str, roles: Vec<Grant>) -> Result<User, Error> {
        let plain = |letter: char| letter.is_ascii_alphanumeric() || "._-@".contains(letter);
        if !(1..=LONGEST_NAME).contains(&name.len()) || !name.chars().all(plain) {
            return Err(Error::InvalidName(name.to_owned()));
        }
        if !(1..=LONGEST_PASSWORD).contains(&password.len()) || password.contains(char::is_control)
        {
            return Err(Error::InvalidPassword);
        }
        let hash = Argon2::default().hash_password(password.as_bytes());
        let hash = hash.map_err(Error::Hash)?;
        Ok(User { name: name.to_owned(), roles, hash: hash.to_string() })
    }

    /// Verifies a password, which takes tens of milliseconds and 19 MiB.
    pub(super) fn has_password(&self, password: &[u8]) -> bool {
        PasswordHash::new(&self.hash)
            .is_ok_and(|hash| Argon2::default().verify_password(password, &hash).is_ok())
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Users {
    version: u32,
    #[serde(default)]
    users: Vec<User>,
}

impl Users {
    /// A missing file means that there are no users. A file that cannot be read is an error.
    pub fn read(path: &Path) -> Result<Users, Error> {
        let refuse =
            |why: &str| Error::UnreadableUsers { path: path.to_owned(), why: why.to_owned() };
        let text = match std::fs::read_to_string(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => format!("version = {VERSION}"),
            text => text.map_err(|error| refuse(&error.to_string()))?,
        };
        // The parser's own report would quote the line, hash and all.
        let users: Users = toml::from_str(&text).map_err(|error| refuse(error.message()))?;
        if users.version > VERSION {
            return Err(refuse("a later version of Tickwell wrote it"));
        }
        Ok(users)
    }

    /// Changes the file under a lock. Adding the first user also creates the daemons' own account,
    /// whose random password goes in the login file.
    pub fn edit(
        access: &AccessSettings,
        change: impl FnOnce(&mut Users) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let path = &access.users_file;
        let _lock = File::open(tickwell_disk::parent(path))
            .and_then(|directory| directory.lock().map(|()| directory))
            .map_err(|error| cannot_write(path, error))?;
        let mut users = Users::read(path)?;
        let was_empty = users.users.is_empty();
        change(&mut users)?;
        if was_empty {
            users.renew_service(access)?;
        }
        let text =
            toml::to_string(&users).map_err(|error| cannot_write(path, io::Error::other(error)))?;
        write_secret(path, &format!("# Change this file with `tickwell user`.\n{text}"))
    }

    /// Gives the daemons' account a new random password.
    pub fn renew_service(&mut self, access: &AccessSettings) -> Result<(), Error> {
        let secret = ring::rand::generate::<[u8; 24]>(&SystemRandom::new());
        let secret = secret.map_err(|_| Error::NoRandomBytes)?.expose();
        let password: String = secret.iter().map(|byte| format!("{byte:02x}")).collect();
        self.put(User::new(SERVICE_USER, &password, vec![Grant::ADMIN])?);
        write_secret(&access.login_file, &format!("{SERVICE_USER}:{password}\n"))
    }

    pub fn all(&self) -> &[User] {
        &self.users
    }

    pub fn get(&self, name: &str) -> Option<&User> {
        self.users.iter().find(|user| user.name == name)
    }

    pub fn add(&mut self, user: User) -> Result<(), Error> {
        if self.get(&user.name).is_some() {
            return Err(Error::UserExists(user.name));
        }
        self.put(user);
        Ok(())
    }

    /// Adds a user, in place of any of that name.
    pub fn put(&mut self, user: User) {
        self.users.retain(|own| own.name != user.name);
        self.users.push(user);
        self.users.sort_by(|a, b| a.name.cmp(&b.name));
    }

    pub fn remove(&mut self, name: &str) -> Result<User, Error> {
        let at = self.users.iter().position(|user| user.name == name);
        Ok(self.users.remove(at.ok_or_else(|| Error::NoSuchUser(name.to_owned()))?))
    }
}

/// Replaces a file with one that only its owner may read. Its group may too if the directory is
/// setgid, as /etc/tickwell is.
fn write_secret(path: &Path, text: &str) -> Result<(), Error> {
    const SET_GROUP: u32 = 0o2000;
    let write = || {
        let directory = File::open(tickwell_disk::parent(path))?;
        let shared = directory.metadata()?.mode() & SET_GROUP != 0;
        let temporary = path.with_added_extension("new");
        let _none_left_over = std::fs::remove_file(&temporary);
        let mode = if shared { 0o640 } else { 0o600 };
        let mut file = File::options().write(true).create_new(true).mode(mode).open(&temporary)?;
        // The mode ignores the umask, and an existing file's mode and owner are kept.
        let like = std::fs::metadata(path).ok();
        let mode = like.as_ref().map_or(mode, MetadataExt::mode);
        file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode))?;
        if let Some(like) = like {
            std::os::unix::fs::fchown(&file, Some(like.uid()), Some(like.gid()))?;
        }
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        std::fs::rename(temporary, path)?;
        directory.sync_all()
    };
    write().map_err(|error: io::Error| cannot_write(path, error))
}

fn cannot_write(path: &Path, cause: io::Error) -> Error {
    Error::Unwritable { path: path.to_owned(), cause }
}
