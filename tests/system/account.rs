//! The summary among messages with equal bytes: it invents no fault, and misses none.

use jeton_protocol::Duration;
use jeton_sim::{Activity, Record, Summary};
use jeton_tests::{FaultSchedule, Run, power, time};

use crate::{ARBITRATIONS, bus};

/// The counts that are not zero.
pub(crate) fn faults(it: &Summary) -> String {
    let counts = [
        (it.lost(), "lost"),
        (it.repeated, "repeated"),
        (it.reordered, "reordered"),
        (it.corrupted, "corrupted"),
        (it.falsely_delivered, "false"),
    ];
    let named = counts.iter().filter(|it| it.0 > 0).map(|(count, name)| format!("{count} {name}"));
    named.collect::<Vec<_>>().join(", ")
}

/// Node 1 sends a message for each letter. Those in upper case are urgent, and have the same byte.
fn sends(at: &str, to: &str, letters: &str) -> String {
    let send = |letter: char| {
        let (text, urgent) = (letter.to_ascii_lowercase(), letter.is_uppercase());
        let send = format!("send = {{ to = {to}, text = '{text}', urgent = {urgent} }}");
        format!("[[event]]\nat = '{at}'\nnode = 1\n{send}\n")
    };
    letters.chars().map(send).collect()
}

fn cut(from: &str, to: &str) -> String {
    format!("[[event]]\nat = '{from}'\ncut = [1]\n[[event]]\nat = '{to}'\ncut = []\n")
}

/// The faults in a run whose records `tamper` has changed. It gets the places of node 0's receptions.
fn tampered(run: &Run, tamper: impl Fn(&mut Vec<Record>, &[usize])) -> String {
    let (mut records, mut summary) = (run.records.clone(), Summary::new(&run.scenario));
    let is_reception = |&it: &usize| records[it].received_by(jeton_tests::node(0)).is_some();
    let places: Vec<_> = (0..records.len()).filter(is_reception).collect();
    tamper(&mut records, &places);
    records.iter().for_each(|record| summary.add(record));
    faults(&summary)
}

fn set_data(record: &mut Record, text: &str) {
    if let Record::Activity { activity: Activity::Received { data, .. }, .. } = record {
        *data = text.into();
    }
}

#[test]
fn equal_bytes_make_no_fault_of_a_sound_run() {
    for (seed, arbitration) in (0..48).zip(ARBITRATIONS.into_iter().cycle()) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let reader = ["", "node.0.read_every = '15ms'", "node.0.ninth_bit = false"];
        let mut scenario = format!(
            "{}seed = {seed}\nnodes = [0, 1, 2]\nduration = '16s'\nrotation = '20ms'\n{}\n",
            bus("fast", arbitration),
            reader[seed as usize % 3]
        );
        for _ in 0..60 {
            let letters: String =
                (0..8).filter_map(|_| rng.choice(['a', 'a', 'a', 'b', 'A', 'B'])).collect();
            let to = rng.choice(["0", "0", "2", "'all'"]).unwrap();
            scenario += &sends(&Duration::from_millis(rng.u64(..12_000)).to_string(), to, &letters);
        }
        let (nodes, end, longest) = (&[0, 1, 2], time("12s"), time("5s"));
        let schedule =
            FaultSchedule { nodes, seed, count: 20, end, longest, calm: 1e-3, storm: 1e-2 };
        let run = Run::whole(&(scenario + &schedule.events()));
        assert!(run.summary.delivered > 0, "seed {seed}");
        assert_eq!(faults(&run.summary), "", "seed {seed}");
    }
}

#[test]
fn each_real_fault_is_found_among_equal_bytes() {
    let send = |at, letters| sends(at, "0", letters);
    let failure = cut("1s", "5s") + &send("1100ms", "aA");
    let power_cut = send("1s", "aA") + &power(1, "off", "1s") + &power(1, "on", "2s");
    for (before, letters) in ["", &failure, &power_cut]
        .into_iter()
        .flat_map(|before| ["aaaa", "aAaA", "abab", "abAB"].map(|letters| (before, letters)))
    {
        for reader in ["", "node.0.read_every = '20ms'\n"] {
            let scenario = format!("{reader}{before}{}", send("7s", letters));
            let run = Run::whole(&format!("{}duration = '8s'\n{scenario}", bus("fast", "token")));
            assert_eq!((run.received(0).len(), faults(&run.summary)), (4, "".into()), "{scenario}");
            for nth in 0..4 {
                let repeat = tampered(&run, |it, at| it.insert(at[nth], it[at[nth]].clone()));
                assert!(repeat.contains("1 repeated") && !repeat.contains("lost"), "{scenario}");
                let loss = tampered(&run, |it, at| _ = it.remove(at[nth]));
                assert!(loss.contains("1 false"), "{nth}: {loss}\n{scenario}");
                // One that is known to have reached the inbox is not lost.
                assert!(loss.contains("1 lost") || !reader.is_empty(), "{scenario}");
                let damage = tampered(&run, |it, at| set_data(&mut it[at[nth]], "x"));
                assert!(damage.ends_with("1 corrupted, 1 false"), "{damage}\n{scenario}");
            }
            let late = tampered(&run, |it, at| it[at[3]..].rotate_left(1));
            assert_eq!(late, "1 false", "{scenario}");
        }
    }
}

#[test]
fn an_order_is_wrong_only_if_no_choice_among_equal_messages_explains_it() {
    for (letters, order, verdict) in [
        ("abab", "aabb", "1 reordered"),
        ("aab", "aba", "1 reordered"),
        ("abAC", "acab", ""),
        ("abAC", "abac", ""),
        ("abAC", "aacb", ""),
        ("abAC", "baac", "1 reordered"),
        ("abAC", "caab", "1 reordered"),
        ("Aab", "aba", "1 reordered"),
    ] {
        let scenario = bus("fast", "token") + "duration = '2s'\n" + &sends("1s", "0", letters);
        let reorder = |records: &mut Vec<Record>, places: &[usize]| {
            for (&place, letter) in places.iter().zip(order.chars()) {
                set_data(&mut records[place], &letter.to_string());
            }
        };
        assert_eq!(tampered(&Run::whole(&scenario), reorder), verdict, "{letters} as {order}");
    }
}

#[test]
fn a_failed_message_that_has_arrived_does_not_vouch_for_a_later_one() {
    let first = sends("1s", "0", "aa") + &power(1, "off", "1100ms") + &power(1, "on", "2s");
    let mut run = Run::whole(&format!(
        "profile = 'fast'\nduration = '5s'\nnode.0.read_every = '2s'\n{first}{}",
        sends("2500ms", "0", "a")
    ));
    assert_eq!((run.summary.failed, run.received(0).len()), (1, 2));
    run.advance(time("1s"));
    assert_eq!((run.summary.delivered, faults(&run.summary)), (2, "".into()));
    assert_eq!(tampered(&run, |it, at| _ = it.remove(at[2])), "1 false");
}

#[test]
fn a_lost_lab_message_neither_hides_a_repeat_nor_lengthens_the_latency() {
    let script = sends("1s", "0", "a") + &cut("1s", "5s") + &sends("10s", "0", "a");
    let run = Run::whole(&format!("arbitration = 'token'\nduration = '13s'\n{script}"));
    assert_eq!((run.summary.sent, faults(&run.summary)), (2, "1 lost".into()));
    assert!(run.summary.latency().unwrap() < time("3s"));
    assert_eq!(tampered(&run, |it, at| it.insert(at[0], it[at[0]].clone())), "1 lost, 1 repeated");
}

#[test]
fn equal_broadcasts_each_count_once_at_each_receiver() {
    let script = sends("1s", "'all'", "aaA");
    let run = Run::whole(&format!("profile = 'fast'\nduration = '2s'\n{script}"));
    assert_eq!((run.summary.received, run.summary.payload), (12, 3));
    assert_eq!(faults(&run.summary), "");
    assert_eq!(tampered(&run, |it, at| it.insert(at[1], it[at[1]].clone())), "1 repeated");
    assert_eq!(tampered(&run, |it, at| set_data(&mut it[at[1]], "x")), "1 corrupted");
}
