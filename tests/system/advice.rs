//! What the commands work out of a live bus, and say of a node with other settings.

use crate::{
    command::{Desk, JETON},
    pc::together,
};

const BOARDS: &str = "nodes = [0, 1, 2]\nboards = [0, 1, 2]\n";

#[test]
fn the_monitor_and_the_doctor_print_the_command_that_joins_a_bus() {
    let cases = [
        (BOARDS.into(), "--address 4"),
        (
            format!("{BOARDS}arbitration = 'token'\nformat = 'ascii9'"),
            "--address 4 --format ascii9 --arbitration token",
        ),
        (
            "nodes = [0, 2]\nboards = [0, 2]\nhighest = 2\nwait = '500ms'".into(),
            "--address 1 --wait 500ms --highest 2",
        ),
        ("nodes = [1, 6]\nformat = 'ascii8'".to_owned(), "--address 5 --format ascii8 --highest 6"),
        (
            "nodes = [1, 2]\nprofile = 'fast'\narbitration = 'token'".into(),
            "--address 3 --profile fast --arbitration token",
        ),
    ];
    together(cases, |(scenario, flags)| {
        let desk = Desk::new();
        let _server = desk.serve(&scenario, "--quiet --link other");
        let monitor = desk.start(JETON, "monitor -p bus");
        monitor.wait_for(&format!("To join it: jeton station --port bus {flags}\n"));
        let doctor = desk.run(JETON, "doctor -p other");
        assert!(doctor.stdout.contains(&format!("--port other {flags}\n")), "{doctor:#?}");
        assert_eq!(doctor.status, Some((flags != "--address 4").into()), "{doctor:#?}");
    });
}

#[test]
fn the_monitor_offers_a_command_for_each_binary_format_unless_it_is_told_which() {
    let join = "jeton station --port bus --address 3";
    let nine = format!("{join} --profile fast --arbitration token\n");
    let eight =
        format!("{join} --format binary8 --profile fast --arbitration token --parity none\n");
    let cases =
        [("", [true, true]), ("--parity none", [false, true]), ("--format binary9", [true, false])];
    together(cases, |(flags, offers)| {
        let desk = Desk::new();
        let bus = "profile = 'fast'\narbitration = 'token'\nformat = 'binary8'\nparity = 'none'";
        let _server = desk.serve(&format!("nodes = [1, 2]\n{bus}"), "--quiet");
        let monitor = desk.start(JETON, &format!("monitor -p bus {flags}"));
        monitor.wait_for("To join it");
        let said = monitor.interrupt().success().stdout;
        assert_eq!([&nine, &eight].map(|it| said.contains(it)), offers, "{said}");
        assert_eq!(said.contains("format binary9 or binary8, slot"), flags.is_empty(), "{said}");
    });
}

#[test]
fn each_command_names_the_setting_that_differs_from_a_bus_of_boards() {
    let cases = [
        ("--profile fast", "--profile lab"),
        ("--arbitration token", "--arbitration poll"),
        ("--format ascii9", "--format binary9"),
    ];
    together(cases, |(wrong, right)| {
        let desk = Desk::new();
        let server = desk.serve(BOARDS, "--verbose");
        server.wait_for("type 0");
        let doctor = desk.run(JETON, &format!("doctor -p bus {wrong}"));
        assert!(
            doctor.status == Some(1) && doctor.stdout.contains(&format!("It needs {right}\n")),
            "{doctor:#?}"
        );
        for command in ["send --to 1 --timeout 50s HI", "listen"] {
            desk.start(JETON, &format!("{command} -p bus -a 4 {wrong}"))
                .wait_for(&format!("use {right}\n"));
        }
    });
}

#[test]
fn send_names_the_token_bus_on_which_its_message_went_astray() {
    let desk = Desk::new();
    let server = desk.serve("nodes = [0, 1, 2]\narbitration = 'token'", "--verbose");
    server.wait_for("type 0");
    let sent = desk.run(JETON, "send -p bus -a 4 --to 1 --timeout 50s HI");
    assert!(sent.stderr.contains("--arbitration token"), "{sent:#?}");
    assert!(!server.so_far().stdout.contains("node 2 receives"));
}

#[test]
fn a_node_on_a_bench_with_another_wait_and_fewer_nodes_says_what_it_sees() {
    let bench = "nodes = [1]\nboards = [1]\nhighest = 2\nwait = '500ms'";
    together(
        [(0, "use --wait 500ms --highest 2\n"), (4, "so node 4 is never asked")],
        |(address, advice)| {
            let desk = Desk::new();
            let server = desk.serve(bench, "--verbose");
            server.wait_for("type 0");
            desk.start(JETON, &format!("listen -p bus -a {address}")).wait_for(advice);
        },
    );
}
