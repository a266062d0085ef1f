//! A command ends when it is told to, though nobody reads its output.

use std::{
    io::{self, PipeReader, PipeWriter, Read, Write},
    process::{Child, Stdio},
};

use crate::{
    command::{Desk, JETON, JETON_SIM},
    pc::together,
    running::{signal, wait_until},
};

/// Dropping it kills it.
pub(crate) struct Process(pub(crate) Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Process {
    #[track_caller]
    pub(crate) fn status(&mut self, name: &str) -> Option<i32> {
        wait_until(|| self.0.try_wait().unwrap().is_some(), || name.into());
        self.0.wait().unwrap().code()
    }
}

pub(crate) fn full_pipe() -> (PipeReader, PipeWriter) {
    let (reader, mut full) = io::pipe().unwrap();
    rustix::io::ioctl_fionbio(&full, true).unwrap();
    while full.write(&[0]).is_ok() {}
    rustix::io::ioctl_fionbio(&full, false).unwrap();
    (reader, full)
}

#[test]
fn a_signal_or_a_time_out_ends_a_command_on_a_bus() {
    let cases = [
        ("listen -a 4 --json", Some("TERM"), 0),
        ("listen -a 4 --json --timeout 3s", None, 0),
        ("send -a 4 --to 1 --timeout 1h", Some("INT"), 1),
        ("send -a 4 --to 1 --timeout 3s", None, 1),
        ("monitor --json --timeout 1s", None, 0),
        ("modbus -a 4 -u 1 read-coils 0 --every 10ms --timeout 50s", Some("TERM"), 0),
    ];
    together(cases, |(arguments, name, status)| {
        let desk = Desk::new();
        let server = desk.serve("profile = 'fast'\nnodes = [0, 1]\nnode.1.device = 'relay'", "-v");
        let (_reader, full) = full_pipe();
        let mut command = desk.command(JETON, &format!("{arguments} -p bus --profile fast"));
        command.stdin(Stdio::piped()).stdout(full.try_clone().unwrap()).stderr(full);
        let mut process = Process(command.spawn().unwrap());
        write!(process.0.stdin.as_ref().unwrap(), "{}", "HI\n".repeat(100)).unwrap();
        if let Some(name) = name {
            let polls = || server.so_far().stdout.matches("4 > 0  type 0").count();
            wait_until(|| polls() > 20, || arguments.into());
            signal(process.0.id(), name);
        }
        assert_eq!(process.status(arguments), Some(status), "{arguments}");
    });
}

#[test]
fn a_signal_ends_a_run_and_leaves_its_files_whole() {
    together(["--json", "-q --trace /dev/stdout", "-q --trace fifo"], |flags| {
        let desk = Desk::new();
        desk.run("mkfifo", "fifo").success();
        let controller = "node.0 = { device = 'controller', strategy_text = '1 a = constant(1)' }";
        desk.write("long.toml", format!("profile = 'fast'\nduration = '1000h'\n{controller}"));
        let (_reader, full) = full_pipe();
        let mut command = desk.command(JETON_SIM, &format!("run long.toml --plot p.svg {flags}"));
        command.stdout(full.try_clone().unwrap()).stderr(full);
        let mut process = Process(command.spawn().unwrap());
        wait_until(|| desk.path("p.svg").exists(), || flags.into());
        signal(process.0.id(), "TERM");
        assert_eq!(process.status(flags), Some(1), "{flags}");
        assert!(desk.read("p.svg").ends_with("</svg>\n"), "{flags}");
    });
}

#[test]
fn until_then_a_late_reader_misses_nothing() {
    let desk = Desk::new();
    let expected = desk.simulate("profile = 'fast'\nduration = '5s'", "-v").success().stdout;
    let (mut reader, full) = full_pipe();
    let _process =
        Process(desk.command(JETON_SIM, "run bench.toml -v").stdout(full).spawn().unwrap());
    // Longer than a command that is to end would wait.
    std::thread::sleep(std::time::Duration::from_millis(1_500));
    let mut text = String::new();
    reader.read_to_string(&mut text).unwrap();
    assert!(text.trim_start_matches('\0') == expected);
}
