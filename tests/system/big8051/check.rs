//! `jeton-sim check`, on the station as it is and with faults planted in it.

use super::{Change, STORED, build};
use crate::command::{Desk, JETON_SIM, Outcome};

fn failures(outcome: &Outcome) -> Vec<&str> {
    outcome.stdout.lines().filter_map(|line| line.strip_prefix("FAIL  ")).collect()
}

fn passes_with_any_settings(image: &str, settings: &[(&str, &str)]) {
    for (keys, found) in settings {
        let desk = Desk::new();
        let mut command = desk.command(JETON_SIM, &format!("check {keys}"));
        let outcome = Outcome::from(command.arg(image).output().unwrap()).success();
        assert_eq!(outcome.stdout.matches("\nok    ").count(), 6, "{outcome:#?}");
        assert!(outcome.stdout.contains(found) && !outcome.stdout.contains("note"), "{outcome:#?}");
    }
}

const SETTINGS: [(&str, &str); 6] = [
    ("", "address 2, arbitration poll, format binary9, baud 115200, wait 200ms, highest 4"),
    (
        "--keys AAABCD#####0*",
        "0, arbitration token, format ascii8, baud 9600, wait 500ms, highest 2",
    ),
    ("--keys A4*", "address 4, arbitration poll, format ascii9"),
    ("--keys AACD1*", "address 1, arbitration poll, format binary8, baud 9600, wait 500ms"),
    (
        "--keys AAAC8*",
        "address 8, arbitration poll, format ascii8, baud 9600, wait 200ms, highest 8",
    ),
    ("--keys B3*", "address 3, arbitration token, format binary9"),
];

#[test]
fn the_stored_station_passes_and_its_settings_are_found() {
    passes_with_any_settings(STORED, &SETTINGS);
}

#[test]
#[ignore = "needs sdcc"]
fn the_station_passes_as_it_is_built_today() {
    passes_with_any_settings(&build(&Desk::new(), &[]), &SETTINGS);
}

#[test]
#[ignore = "needs sdcc"]
fn each_line_fails_for_the_fault_that_is_planted() {
    let (poll, token) = ("", "--keys B2*");
    let late = "state == ANSWERING && node_has_paused(0)";
    let ninth = "return line_send(NINTH | (";
    let cases: [(&[Change], &str, &[&str]); 15] = [
        (
            &[
                ("poll.c", late, "state == ANSWERING && node_has_paused(230)"),
                ("node.c", "percent_of_wait(90)", "percent_of_wait(190)"),
            ],
            poll,
            &["answers a poll in time: the answer takes 2"],
        ),
        (
            &[
                (
                    "token.c",
                    "state == CONFIRMING && has_rested",
                    "state == CONFIRMING && node_has_paused(230)",
                ),
                ("node.c", "percent_of_wait(90)", "percent_of_wait(190)"),
            ],
            token,
            &["confirms the token in time: the confirmation takes 2", "passes"],
        ),
        (&[("station.c", "    put_data(message);\n", "")], poll, &["shows a message"]),
        (
            &[("frame.c", "send_byte(sum)", "send_byte(sum + frame->type)")],
            poll,
            &["sends a typed message: the message has a wrong checksum", "relays"],
        ),
        (
            &[(
                "frame.c",
                "if (!send_start(frame->to))",
                "if (frame->type ? !send_plain(frame->to) : !send_start(frame->to))",
            )],
            token,
            &["sends a typed message: the message has a wrong ninth bit"],
        ),
        (
            &[("frame.c", "byte != check", "byte != check && count == 1")],
            poll,
            &["rejects a bad checksum"],
        ),
        (
            &[("node.c", "(2 + settings.address)", "(1 + settings.address)")],
            poll,
            &["takes over after silence: it waits 60"],
        ),
        (
            &[("node.c", "node_silence() > takeover", "node_silence() > 60000")],
            poll,
            &["takes over after silence: it does not", "relays"],
        ),
        (
            &[("node.c", "else if (!queue_add(message))", "else")],
            poll,
            &["relays a message: node 1's message for node 3 is never passed on"],
        ),
        (
            &[("token.c", "        pass_after(partner);", "        state = IDLE;")],
            token,
            &["passes the token: the token for the node after an absent one does not come"],
        ),
        (
            &[("frame.c", ninth, "return line_send((")],
            poll,
            &[
                "answers a poll in time: the answer has a wrong ninth bit",
                "sends",
                "takes over",
                "relays",
            ],
        ),
        (
            &[(
                "token.c",
                "    state = AWAITING;\n    node_send(partner, NULL);",
                "    state = IDLE;",
            )],
            token,
            &["takes over", "passes the token: the token for the next node does not come"],
        ),
        (
            &[(
                "poll.c",
                "if (node_send(partner, letter) && letter)",
                "if (node_send(partner, letter) && letter && !partner)",
            )],
            poll,
            &["sends a typed message: it sends the message again"],
        ),
        (
            &[("token.c", "        pass_after(partner);", "        pass_after(settings.address);")],
            token,
            &["passes the token: the token for the node after an absent one is not"],
        ),
        (
            &[("chip.c", "DRIVER = is_rs485;", "")],
            poll,
            &["takes part in a bus: it sends no frame"],
        ),
    ];
    for (changes, keys, wanted) in cases {
        let desk = Desk::new();
        build(&desk, changes);
        let outcome = desk.run(JETON_SIM, &format!("check station.hex {keys}"));
        let found = failures(&outcome);
        let are_wanted = found.iter().zip(wanted).all(|(found, wanted)| found.starts_with(wanted));
        assert!(
            outcome.status == Some(1) && found.len() == wanted.len() && are_wanted,
            "{changes:?}\n{}",
            outcome.stdout
        );
    }
}
