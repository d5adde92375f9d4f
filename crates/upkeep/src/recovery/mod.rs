//! Finding damage, and getting lost rows back.

pub mod backup;
pub mod check;
pub mod restore;
