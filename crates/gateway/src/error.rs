use tickwell_config::Address;

/// An RDB cannot give its rows at present. Only the queries that need those rows fail.
#[derive(Debug, thiserror::Error)]
#[error("rdb: the query needs the RDB at {address}, which is down or not ready: {cause}")]
pub struct Unavailable {
    pub address: Address,
    pub cause: UnavailableCause,
}

#[derive(Debug, thiserror::Error)]
pub enum UnavailableCause {
    #[error("it has yet to answer")]
    NotProbed,
    #[error("it does not answer")]
    Silent,
    #[error("it is catching up")]
    CatchingUp,
    #[error(transparent)]
    Call(#[from] tickwell_client::Error),
    #[error(transparent)]
    Listing(#[from] tickwell_store::Error),
}
