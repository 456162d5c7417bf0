use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::mpsc::{Receiver, channel};

use crate::{Desk, recorded};

/// Serves the healthy recording on loopback. Returns its address and the requests that it gets.
fn mock(state: &'static str) -> (String, Receiver<String>) {
    let (listener, (requests, received)) = (TcpListener::bind("127.0.0.1:0").unwrap(), channel());
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let head: Vec<String> = BufReader::new(&stream)
                .lines()
                .map(Result::unwrap)
                .take_while(|line| !line.is_empty())
                .collect();
            let file = |name: &str| {
                std::fs::read_to_string(recorded(&format!("1-healthy/{name}"))).unwrap()
            };
            let body = match &head[0] {
                line if line.contains("NameNodeStatus") => {
                    format!(r#"{{"beans": [{{"State": "{state}"}}]}}"#)
                }
                line if line.contains("NameNodeInfo") => file("jmx-NameNodeInfo.json"),
                _ => file("fsck-locations.txt"),
            };
            requests.send(head[0].clone()).unwrap();
            write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n{body}").unwrap();
        }
    });
    (address, received)
}

#[test]
fn the_active_namenode_is_asked_and_only_to_read() {
    let (desk, (standby, to_standby), (active, to_active)) =
        (Desk::labelled(), mock("standby"), mock("active"));
    let both = format!("{standby},{active}/dfshealth.html?delete=1#tab");
    let answer = desk.json(&[
        "plan",
        "--namenode",
        &both,
        "--user",
        "hdfs&move=1",
        "--balance",
        "none",
    ]);
    assert_eq!(answer["moves"], 66);
    assert!(
        to_standby
            .try_iter()
            .all(|line| line.starts_with("GET /jmx"))
    );
    let fsck = to_active.try_iter().last().unwrap();
    assert_eq!(
        fsck,
        "GET /fsck?ugi=hdfs%26move%3D1&path=%2F&files=1&blocks=1&locations=1&openforwrite=1&includeSnapshots=1 HTTP/1.1"
    );
    assert!(
        desk.refusal(&["plan", "--namenode", &standby], 1)
            .contains("is standby")
    );
}
