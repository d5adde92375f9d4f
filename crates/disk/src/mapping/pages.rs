//! Mapped pages, and surviving their loss.
//!
//! Reading a page that a file no longer has, or that its disk cannot give, raises SIGBUS. The handler
//! puts zeros in the place of the whole mapping and marks it, so that the reader goes on, and its
//! work is thrown away afterwards.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering, fence};
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::{fs, io, ptr};

/// The length and the "lost" flag of each mapping, by its address. No mapped byte is read under the
/// lock, so a thread that faults never holds it, and the handler may wait for it.
static MAPPED: Mutex<BTreeMap<usize, (usize, Arc<AtomicBool>)>> = Mutex::new(BTreeMap::new());

fn mapped() -> MutexGuard<'static, BTreeMap<usize, (usize, Arc<AtomicBool>)>> {
    MAPPED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Pages {
    map: memmap2::Mmap,
    is_lost: Arc<AtomicBool>,
    /// The offset of the last byte that is not zero. A cut within a page raises no signal: the rest
    /// of that page reads as zeros, and only this byte shows it.
    sentinel: Option<usize>,
}

impl Pages {
    pub fn new(file: &fs::File) -> io::Result<Pages> {
        static HANDLER: Once = Once::new();
        HANDLER.call_once(handle_bus_errors);
        // SAFETY: Tickwell never changes a mapped file in place. If something else cuts it, its
        // bytes turn to zeros, which are valid items of every type, and `are_intact` then says so.
        let map = unsafe { memmap2::Mmap::map(file) }?;
        let is_lost = Arc::<AtomicBool>::default();
        mapped().insert(map.as_ptr().addr(), (map.len(), is_lost.clone()));
        Ok(Pages { sentinel: map.iter().rposition(|&byte| byte != 0), map, is_lost })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.map
    }

    /// Whether all that has been read from them so far was the file's.
    pub fn are_intact(&self) -> bool {
        fence(Ordering::Acquire);
        // SAFETY: the pointer comes from a reference. The read is volatile so that it is made anew.
        let is_cut =
            self.sentinel.is_some_and(|at| unsafe { ptr::read_volatile(&self.map[at]) } == 0);
        if is_cut {
            self.is_lost.store(true, Ordering::SeqCst);
        }
        !self.is_lost.load(Ordering::SeqCst)
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        mapped().remove(&self.map.as_ptr().addr());
    }
}

fn handle_bus_errors() {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the signature that `SA_SIGINFO` means.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
    }
}

extern "C" fn on_bus_error(signal: c_int, about: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel passes a whole `siginfo_t`, which has an address if it has this code.
    let address =
        unsafe { ((*about).si_code == libc::BUS_ADRERR).then(|| (*about).si_addr().addr()) };
    if !address.is_some_and(replace_with_zeros) {
        // SAFETY: both calls may be made in a handler. They end the process as if there were none.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
}

/// Replaces the mapping that holds the address with zeros. Returns false if it is in none of ours.
fn replace_with_zeros(address: usize) -> bool {
    let mapped = mapped();
    let found = mapped.range(..=address).next_back();
    let Some((&start, (len, is_lost))) = found.filter(|(start, (len, _))| address < *start + len)
    else {
        return false;
    };
    is_lost.store(true, Ordering::SeqCst);
    let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the range is exactly one mapping of ours, which the lock keeps from being unmapped.
    let zeros = unsafe { libc::mmap(start as *mut c_void, *len, libc::PROT_READ, flags, -1, 0) };
    zeros != libc::MAP_FAILED
}
