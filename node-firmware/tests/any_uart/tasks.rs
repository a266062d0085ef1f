//! `Endpoint`, under an executor that polls only the tasks that have been woken.

use std::{
    cell::{Cell, RefCell},
    pin::{Pin, pin},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, Wake, Waker},
};

use embassy_futures::{poll_once, select::select};
use embedded_hal_async::delay::DelayNs;
use jeton_firmware::{Endpoint, Undelivered};
use jeton_protocol::{
    Address, Arbitration, Config, Duration, Event, Failure, Fault, Format, Node, Role, SendError,
};

use crate::bench::{
    ALL_HABITS, Bench, Chip, EMBASSY_RP, PLAIN, address, bus, now, payloads, set_up, with,
};

struct Flag(AtomicBool);

impl Wake for Flag {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

type Task<'a> = Pin<Box<dyn Future<Output = ()> + 'a>>;

/// Runs until the first task ends, and tells how often the last was polled.
fn run(tasks: Vec<Task<'_>>) -> u32 {
    let flagged = |task| (Some(task), Arc::new(Flag(AtomicBool::new(true))));
    let mut tasks: Vec<_> = tasks.into_iter().map(flagged).collect();
    let (end, last, mut polls) = (now() + Duration::from_secs(10), tasks.len() - 1, 0);
    while tasks[0].0.is_some() {
        assert!(now() < end, "in vain");
        with(Bench::step);
        for (index, (task, flag)) in tasks.iter_mut().enumerate() {
            if flag.0.swap(false, Relaxed) {
                let waker = Waker::from(Arc::clone(flag));
                task.take_if(|it| it.as_mut().poll(&mut Context::from_waker(&waker)).is_ready());
                polls += u32::from(index == last);
            }
        }
    }
    polls
}

fn endpoint(config: Config) -> Endpoint {
    Endpoint::new(Node::new(config, now()).unwrap()).unwrap()
}

fn plain() -> Endpoint {
    endpoint(set_up(bus(Arbitration::Token, Format::Binary8), PLAIN))
}

fn line(endpoint: &Endpoint) -> Task<'_> {
    Box::pin(async { endpoint.run(Chip, Chip, Chip, now, Chip).await })
}

fn beside<'a>(endpoint: &'a Endpoint, task: impl Future<Output = ()> + 'a) -> u32 {
    run(vec![Box::pin(task), line(endpoint)])
}

#[test]
fn messages_of_any_length_go_both_ways_whatever_the_drivers_habits() {
    for habits in ALL_HABITS {
        for bus in
            [bus(Arbitration::Token, Format::Binary8), bus(Arbitration::Poll, Format::Ascii8)]
        {
            println!("{habits:?} {}", bus.format);
            let endpoint = &endpoint(set_up(bus, habits));
            let talk = async {
                for payload in payloads() {
                    assert_eq!(endpoint.send(address(0), &payload).await, Ok(()));
                    assert_eq!(with(|bench| bench.received.pop()).unwrap(), payload);
                    with(|bench| bench.peer.send(address(1), &payload).unwrap());
                    assert_eq!(endpoint.receive().await.data(), payload);
                }
            };
            let pinless = async { endpoint.run_without_pin(Chip, Chip, now, Chip).await };
            let line = if habits.switches_by_itself { Box::pin(pinless) } else { line(endpoint) };
            run(vec![Box::pin(talk), line]);
            assert_eq!(with(|bench| bench.spoilt), 0);
        }
    }
}

#[test]
fn it_hears_again_after_a_bad_word() {
    let endpoint = &endpoint(set_up(bus(Arbitration::Poll, Format::Binary8), EMBASSY_RP));
    with(|bench| bench.has_noise = true);
    with(|bench| bench.peer.send(address(1), b"HI").unwrap());
    beside(endpoint, async { assert_eq!(endpoint.receive().await.data(), b"HI") });
}

#[test]
fn a_send_ends_as_refused_failed_or_sent() {
    let endpoint = &plain();
    beside(endpoint, async {
        let refused = Undelivered::Refused(SendError::ToSelf);
        assert_eq!(endpoint.send(address(1), b"").await, Err(refused));
        assert_eq!(endpoint.send(address(5), b"").await, Err(Undelivered::Failed(Failure::Absent)));
        assert_eq!(endpoint.send(Address::BROADCAST, b"ALL").await, Ok(()));
        assert_eq!((endpoint.role(), endpoint.present().len()), (Role::Member, 1));
    });
    assert_eq!(with(|bench| bench.received.clone()), [b"ALL"]);
}

#[test]
fn more_senders_than_the_outbox_holds_wait_for_room_and_keep_their_order() {
    let (endpoint, done) = (&plain(), &Cell::new(0));
    let all_done = async {
        while done.get() < 15 {
            Chip.delay_ms(1).await;
        }
    };
    let sender = |name| -> Task<'_> {
        Box::pin(async move {
            for count in 0..2 {
                endpoint.send(address(0), &[[name, count]; 120].concat()).await.unwrap();
            }
            done.set(done.get() + 1);
        })
    };
    let mut tasks: Vec<Task<'_>> = vec![Box::pin(all_done), line(endpoint)];
    tasks.extend((0..15).map(sender));
    run(tasks);
    let mut received = with(|bench| bench.received.clone());
    received.sort_by_key(|it| it[0]);
    assert!(received.iter().map(|it| it[0] * 2 + it[1]).eq(0..30));
}

#[test]
fn a_long_message_gets_its_room_among_tasks_that_never_stop_sending() {
    let endpoint = &plain();
    let long = async {
        Chip.delay_ms(100).await;
        endpoint.send(address(0), &[0; 255]).await.unwrap();
    };
    let sender = |_| -> Task<'_> {
        Box::pin(async move {
            loop {
                endpoint.send(address(0), &[1; 100]).await.unwrap();
            }
        })
    };
    let mut tasks: Vec<Task<'_>> = vec![Box::pin(long), line(endpoint)];
    tasks.extend((0..12).map(sender));
    run(tasks);
    assert!(with(|bench| bench.received.len()) < 40);
}

#[test]
fn a_post_ends_once_it_is_queued_and_an_event_tells_its_end() {
    let endpoint = &plain();
    let Poll::Ready(Ok(id)) = poll_once(endpoint.post(address(0), b"HI")) else { panic!() };
    beside(endpoint, async {
        while endpoint.event().await != (Event::Delivered { id, to: address(0) }) {}
    });
}

#[test]
fn futures_that_are_dropped_at_any_time_lose_nothing() {
    let (endpoint, outcomes) = (&plain(), &Cell::new(0));
    let received = &RefCell::new(Vec::new());
    let impatient = async {
        for number in 0..60 {
            with(|bench| bench.peer.send(address(1), &[number]).unwrap());
            let patience = u32::from(number) * 100;
            let send = async {
                endpoint.send(address(0), &[number]).await.unwrap();
                outcomes.set(outcomes.get() + 1);
            };
            // With the timer first, a send is also dropped after its message has ended.
            select(Chip.delay_us(patience + 1), send).await;
            while received.borrow().len() <= number.into() {
                let receive = async {
                    let message = endpoint.receive().await;
                    received.borrow_mut().push(message.data()[0]);
                };
                select(receive, Chip.delay_us(patience / 7 + 1)).await;
            }
        }
        Chip.delay_ms(50).await;
    };
    let told = &Cell::new(0);
    let listener = async {
        loop {
            let is_outcome = matches!(endpoint.event().await, Event::Delivered { .. });
            told.set(told.get() + u32::from(is_outcome));
        }
    };
    run(vec![Box::pin(impatient), Box::pin(listener), line(endpoint)]);
    assert!(received.take().into_iter().eq(0..60));
    assert!(with(|bench| bench.received.concat()).into_iter().eq(0..60));
    assert!(told.get() > 0 && outcomes.get() > 0);
    assert_eq!(told.get() + outcomes.get(), 60);
}

#[test]
fn outcomes_that_nobody_asks_for_free_their_room_and_are_counted() {
    let endpoint = &plain();
    beside(endpoint, async {
        Chip.delay_ms(100).await;
        while poll_once(endpoint.event()).is_ready() {}
        for _ in 0..50 {
            assert!(poll_once(endpoint.send(address(0), b"HI")).is_pending());
            Chip.delay_ms(10).await;
        }
        assert_eq!(endpoint.event().await, Event::Fault(Fault::Unreported(18)));
    });
    assert_eq!(with(|bench| bench.received.len()), 50);
}

#[test]
fn it_sleeps_until_a_byte_or_its_deadline() {
    let mut slow = bus(Arbitration::Token, Format::Binary8);
    slow.profile = jeton_protocol::Profile::Lab;
    // In two seconds of the lab profile's ring, some twenty frames of four words go by.
    let polls = beside(&endpoint(set_up(slow, PLAIN)), Chip.delay_ms(2_000));
    assert!((10..100).contains(&polls), "{polls}");
}

#[test]
fn the_line_is_released_if_the_task_is_dropped_or_the_uart_fails_and_the_node_goes_on() {
    let endpoint = &plain();
    let driving = || async {
        while !with(|bench| bench.driver_is_on) {
            Chip.delay_us(10).await;
        }
    };
    let mut first = pin!(endpoint.send(address(0), b"KEPT"));
    assert!(poll_once(first.as_mut()).is_pending());
    beside(endpoint, driving());
    assert!(!with(|bench| bench.driver_is_on));
    beside(endpoint, async {
        driving().await;
        with(|bench| bench.is_broken = true);
        Chip.delay_ms(20).await;
        with(|bench| bench.is_broken = false);
        assert_eq!(first.await, Ok(()));
        while endpoint.event().await != Event::Fault(Fault::Collision) {}
    });
    assert_eq!(with(|bench| bench.received.clone()), [b"KEPT"]);
}
