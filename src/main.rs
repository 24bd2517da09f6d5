//! The `kgraph` command.

use std::sync::atomic::{AtomicBool, Ordering};

fn main() -> std::process::ExitCode {
    explain_bus_errors();
    kgraph::cli::main()
}

/// Tables are mapped into memory. If another program cuts one short, or its file server goes away,
/// the next look at it raises SIGBUS, from which no error can be returned.
#[allow(unsafe_code)]
fn explain_bus_errors() {
    const MESSAGE: &str = "\nerror: a file in the run folder's store was cut short, or became unreadable, while \
        it was in use; run the same command again, and it is built anew\n";
    static IS_SAID: AtomicBool = AtomicBool::new(false);

    extern "C" fn explain_and_exit(_signal: libc::c_int) {
        // A thread that comes second returns to its fault, until the first has ended the process.
        if !IS_SAID.swap(true, Ordering::Relaxed) {
            // SAFETY: both calls may be made in a signal handler, and the message outlives them.
            unsafe {
                libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
                libc::_exit(1);
            }
        }
    }

    // SAFETY: the handler takes no lock and allocates nothing.
    unsafe {
        libc::signal(libc::SIGBUS, explain_and_exit as extern "C" fn(libc::c_int) as libc::sighandler_t)
    };
}
