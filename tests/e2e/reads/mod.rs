//! Reading at the limits: of time, of mappings, and of files that fail beneath a daemon.

mod cut_files;
mod mappings;
mod time_limit;
