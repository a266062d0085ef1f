//! A command that serves goes on, whatever becomes of its output.

use std::{
    fs::File,
    io,
    net::{TcpListener, TcpStream},
    process::Stdio,
};

use super::*;
use crate::{
    command::JETON_SIM,
    running::signal,
    unread::{Process, full_pipe},
};

/// A pipe that is full and stays so, one that is closed, and on Linux a full disk.
fn outputs() -> Vec<(Stdio, Stdio, Option<io::PipeReader>)> {
    let (reader, full) = full_pipe();
    let closed = || io::pipe().unwrap().1.into();
    let mut all = vec![
        (full.try_clone().unwrap().into(), full.into(), Some(reader)),
        (closed(), closed(), None),
    ];
    if cfg!(target_os = "linux") {
        let disk = || File::create("/dev/full").unwrap().into();
        all.push((disk(), disk(), None));
    }
    all
}

/// `PORT` in `arguments` is a free one, which `check` gets.
fn serves(desk: &Desk, program: &str, arguments: &str, check: impl Fn(u16)) {
    for (stdout, stderr, _reader) in outputs() {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut command = desk.command(program, &arguments.replace("PORT", &port.to_string()));
        let mut server = Process(command.stdout(stdout).stderr(stderr).spawn().unwrap());
        check(port);
        signal(server.0.id(), "TERM");
        assert_eq!(server.status(arguments), Some(0), "{arguments}");
    }
}

#[track_caller]
fn succeeds(desk: &Desk, arguments: &str) {
    wait_until(|| desk.jeton(arguments).status == Some(0), || desk.jeton(arguments).stderr);
}

#[test]
fn a_controller_goes_on_controlling() {
    let desk = Desk::new();
    desk.write("s", "1 blink = not(blink)\n2 lamp = digital_out(blink, 0)\n3 n = counter(blink)");
    serves(&desk, JETON, "device controller --tcp PORT", |port| {
        succeeds(&desk, &format!("control --tcp {port} -u 1 upload s"));
        let count = || desk.values(&format!("--tcp {port} -u 1 read-holding 0 --type f32"));
        wait_until(|| count().parse::<f32>().unwrap() > 10.0, count);
    });
}

#[test]
fn a_device_a_gateway_a_panel_and_a_simulated_bus_go_on_serving() {
    let desk = Desk::new();
    let _slave = mock::Slave::on_port(&desk, mock::units(&[1]));
    for command in ["device relay --tcp PORT", "gateway --port bus --tcp PORT"] {
        serves(&desk, JETON, command, |port| {
            (0..3).for_each(|it| {
                succeeds(&desk, &format!("modbus --tcp {port} -u 1 write-holding 0 {it}"))
            });
        });
    }
    serves(&desk, JETON, "panel --demo --state state --listen PORT", |port| {
        wait_until(|| TcpStream::connect(("127.0.0.1", port)).is_ok(), || "the panel".into());
    });
    desk.write("bench.toml", "duration = '1h'\nnodes = [0, 1]\nprofile = 'fast'");
    serves(&desk, JETON_SIM, "serve bench.toml --verbose --link tcp://127.0.0.1:PORT", |port| {
        succeeds(
            &desk,
            &format!("send --port tcp://127.0.0.1:{port} --profile fast -a 4 --to 1 HI"),
        );
    });
}
