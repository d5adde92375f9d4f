//! The ways in other than TCP, and what a query may send back on them.

mod async_messages;
mod console_sessions;
mod unix_sockets;
mod websockets;
