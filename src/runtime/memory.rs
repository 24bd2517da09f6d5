//! Memory sizes: as users write them, and as the machine or its cgroup allows.

use std::fs::read_to_string;
use std::path::Path;
use std::process::Command;

pub(crate) const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;
/// The cap when the system does not report its memory: half that of an ordinary laptop.
const CAP_IF_UNKNOWN: u64 = 8 * GIB;

/// Reads `512M`, `1.5G`, `8GiB` or a number of bytes. Units are powers of 1,024, as in Slurm.
pub(crate) fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let (number, unit) = upper.split_at(upper.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(upper.len()));
    let shift = match unit.trim_end_matches('B').trim_end_matches('I') {
        "" => Some(0),
        "K" => Some(10),
        "M" => Some(20),
        "G" => Some(30),
        "T" => Some(40),
        _ => None,
    };
    match (number.trim().parse::<f64>(), shift) {
        (Ok(value), Some(shift)) if value > 0.0 => Ok((value * (1u64 << shift) as f64) as u64),
        _ => Err("expected a size such as 512M or 8G".into()),
    }
}

/// Formats a size so that [`parse_size`] can read it, rounded up to whole K, M or G.
pub(crate) fn format_size(bytes: u64) -> String {
    match bytes {
        0..MIB => format!("{}K", bytes.div_ceil(1024)),
        _ if bytes >= 10 * GIB || bytes.is_multiple_of(GIB) => format!("{}G", bytes.div_ceil(GIB)),
        _ => format!("{}M", bytes.div_ceil(MIB)),
    }
}

/// Rounds up to a multiple of 16 MiB.
pub(super) fn round_up(bytes: u64) -> u64 {
    bytes.checked_next_multiple_of(16 * MIB).unwrap_or(u64::MAX)
}

/// Returns four fifths of the machine's memory or of the cgroup's limit, whichever is lower. The margin is there
/// because a cgroup also counts the page cache and the parent process.
pub(super) fn default_cap() -> u64 {
    let machine = machine_memory(Path::new("/proc/meminfo"), Command::new("/usr/sbin/sysctl"));
    let membership = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let cgroup = cgroup_limit(&membership, Path::new("/sys/fs/cgroup"));
    machine.into_iter().chain(cgroup).min().map_or(CAP_IF_UNKNOWN, |limit| limit / 5 * 4)
}

/// Returns the machine's physical memory in bytes: from `meminfo` on Linux, else from `sysctl` (macOS and the
/// BSDs).
fn machine_memory(meminfo: &Path, mut sysctl: Command) -> Option<u64> {
    if let Ok(text) = read_to_string(meminfo) {
        let line = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
        return Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024);
    }
    let key = if cfg!(target_os = "macos") { "hw.memsize" } else { "hw.physmem" };
    str::from_utf8(&sysctl.args(["-n", key]).output().ok()?.stdout).ok()?.trim().parse().ok()
}

/// Returns the lowest memory limit on the process's cgroup or any of its ancestors, in cgroup version 1 or 2.
/// `membership` is the text of `/proc/self/cgroup`, and `root` is where the cgroups are mounted.
fn cgroup_limit(membership: &str, root: &Path) -> Option<u64> {
    let limits = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (root.to_path_buf(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups
            .filter_map(|group| read_to_string(mount.join(group).join(file)).ok()?.trim().parse().ok())
            .min()
    });
    limits.min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, bytes) in [("512M", 512 * MIB), ("8g", 8 * GIB), ("1.5GiB", 1536 * MIB), ("2 GB", 2 * GIB)]
        {
            assert_eq!(parse_size(text), Ok(bytes));
            assert_eq!(parse_size(&format_size(bytes)), Ok(bytes));
        }
        for text in ["", "G", "-1G", "0", "8X", "NaN", "inf"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_machine_without_meminfo_is_asked_by_sysctl() {
        let answering = |answer: &str| {
            let mut sysctl = Command::new("sh");
            sysctl.args(["-c", &format!("case $0$1 in -nhw.*) echo {answer};; esac")]);
            sysctl
        };
        let folder = tempfile::tempdir().unwrap();
        let meminfo = folder.path().join("meminfo");
        assert_eq!(machine_memory(&meminfo, answering("68719476736")), Some(64 * GIB));
        assert_eq!(machine_memory(&meminfo, answering("unknown")), None);
        std::fs::write(&meminfo, "MemTotal:  2097152 kB\nMemFree: 1 kB\n").unwrap();
        assert_eq!(machine_memory(&meminfo, answering("1")), Some(2 * GIB));
    }

    #[test]
    fn the_limit_of_a_parent_cgroup_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("job/memory.max", "1000\n");
        write("job/step/memory.max", "max\n");
        write("memory/old/memory.limit_in_bytes", "700\n");
        assert_eq!(cgroup_limit("0::/job/step\n", root.path()), Some(1000));
        assert_eq!(cgroup_limit("4:memory:/old\n1:cpu:/\n0::/\n", root.path()), Some(700));
        assert_eq!(cgroup_limit("0::/\n", root.path()), None);
    }
}
