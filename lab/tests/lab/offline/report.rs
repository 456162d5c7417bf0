//! `report.html` in a real browser.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

use anyhow::{Context, Result};
use rackscope_lab::crystals::{Scene, Wander};
use rackscope_lab::needs::Need;
use rackscope_lab::process::output;
use rackscope_lab::synthetic::{Noise, Survey};
use rackscope_lab::workspace::{self, rackscope};
use rand::SeedableRng;
use serde_json::{Value, json};

use crate::{apply, lines, needs, untimed_test};

/// A page that frames the report and writes down what the browser made of it. The report itself allows no script.
const INSPECTOR: &str = r#"<iframe src="report.html" style="width:WIDTHpx;height:800px" onload="
  const page = this.contentDocument, root = page.documentElement;
  document.body.textContent = JSON.stringify({
    sections: [...page.querySelectorAll('section')].filter(section => section.offsetHeight > 30).map(section => section.id),
    headline: page.querySelector('h1').innerText,
    overflows: root.scrollWidth > root.clientWidth,
    height: root.scrollHeight,
    pixels: page.querySelector('img').naturalWidth,
    dark: parseInt(this.contentWindow.getComputedStyle(page.body).backgroundColor.slice(4)) < 128,
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
  })"></iframe>"#;

fn inspect(out: &Path, width: u32, is_dark: bool) -> Result<Value> {
    let profile = tempfile::tempdir()?;
    std::fs::write(
        out.join("inspect.html"),
        INSPECTOR.replace("WIDTH", &width.to_string()),
    )?;
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update \
                 --disable-sync --allow-file-access-from-files --dump-dom";
    let mut chromium = Command::new("chromium");
    chromium
        .args(flags.split(' '))
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        .arg(format!("--user-data-dir={}", profile.path().display()));
    if nix::unistd::geteuid().is_root() {
        // Chromium does not start as root otherwise.
        chromium.arg("--no-sandbox");
    }
    let scheme = u8::from(!is_dark);
    chromium.arg(format!("--blink-settings=preferredColorScheme={scheme}"));

    let page = output(chromium.arg(out.join("inspect.html")))?;
    let (_, body) = page.split_once("<body>").context("no body")?;
    let (text, _) = body.split_once("</body>").context("no end of the body")?;
    let seen: Value = serde_json::from_str(text).with_context(|| page.clone())?;
    assert!(seen["overflows"] == false, "{width} wide: {seen}");
    assert!(seen["dark"] == is_dark, "{width} wide: {seen}");
    assert_eq!(seen["fetched"], 0, "{width} wide: {seen}");
    Ok(seen)
}

/// Infers from the folder's `rtt.csv`, into that folder. Returns what was printed.
fn infer(out: &Path) -> Result<String> {
    output(
        rackscope()
            .current_dir(out)
            .args(["infer", "--rtt", "rtt.csv", "--out", "."]),
    )
}

/// Plans for simulated blocks.
fn plan(out: &Path) -> Result<()> {
    output(rackscope().current_dir(out).args([
        "simulate",
        "--from",
        ".",
        "--files",
        "40",
        "--block-size",
        "1M",
        "--write-fsck",
        "fsck",
    ]))?;
    output(
        rackscope()
            .current_dir(out)
            .args(["plan", "--from", ".", "--fsck", "fsck"]),
    )?;
    Ok(())
}

#[apply(untimed_test)]
fn sixteen_vms_show_every_part_in_light_and_dark() -> Result<()> {
    needs!(&[Need::Program("chromium")]);
    let out = tempfile::tempdir()?;
    output(
        Command::new("cp")
            .arg("-rT")
            .arg(workspace::root().join("topology-out/example"))
            .arg(out.path()),
    )?;
    infer(out.path())?;
    assert_eq!(
        inspect(out.path(), 1200, false)?["sections"],
        json!([
            "answer",
            "tree",
            "witnesses",
            "clocks",
            "heat-map",
            "histogram",
            "pc-history"
        ])
    );
    plan(out.path())?;
    for (width, is_dark) in [(1200, true), (420, false)] {
        let seen = inspect(out.path(), width, is_dark)?;
        assert_eq!(seen["sections"].as_array().unwrap().len(), 13, "{seen}");
        assert_eq!(seen["pixels"], 16, "{seen}");
        assert!(
            seen["headline"]
                .as_str()
                .unwrap()
                .contains("on a single replica")
        );
    }
    Ok(())
}

#[apply(untimed_test)]
fn an_hour_of_clocks_is_drawn_and_proves_the_hosts() -> Result<()> {
    needs!(&[Need::Program("chromium")]);
    let out = tempfile::tempdir()?;
    let noise = Noise::modelled();
    let survey = Survey::generate("flat", 1, &noise);
    let random = &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let clocks = Scene::hour(&survey.truth, 10.0, Wander::RandomWalk, random).read(1, &noise);

    let mut trips = std::fs::File::create(out.path().join("rtt.csv"))?;
    survey.samples().write_csv(None, &mut trips)?;
    trips.set_modified(UNIX_EPOCH + Duration::from_secs(clocks.last_read().unwrap()))?;
    clocks.write_csv(&mut std::fs::File::create(out.path().join("clocks.csv"))?)?;

    let printed = infer(out.path())?;
    assert!(
        printed.contains("Hosts: measured.\nHosts are shown by clocks."),
        "{printed}"
    );
    let sections = inspect(out.path(), 420, true)?["sections"].to_string();
    assert!(
        sections.contains(r#""witnesses","clocks","wander""#),
        "{sections}"
    );
    Ok(())
}

#[apply(untimed_test)]
fn a_thousand_vms_still_make_a_short_page() -> Result<()> {
    needs!(&[Need::Program("chromium")]);
    let out = tempfile::tempdir()?;
    let survey = Survey::sized(
        "slow-vms",
        25,
        16..=17,
        &mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1),
        &Noise::modelled(),
    );
    let mut file = std::io::BufWriter::new(std::fs::File::create(out.path().join("rtt.csv"))?);
    survey.samples().write_csv(None, &mut file)?;
    file.flush()?;
    let speeds =
        (0..survey.truth.vms.len()).map(|vm| format!("vm{vm},{}", 60 / survey.truth.mates(vm)));
    let table = format!("node,read_mb_s\n{}", lines(speeds));
    std::fs::write(out.path().join("pc.csv"), table)?;

    infer(out.path())?;
    plan(out.path())?;
    let seen = inspect(out.path(), 1200, false)?;
    assert!(seen["height"].as_u64() < Some(3500), "{seen}");
    assert!(seen["pixels"].as_u64() >= Some(500), "{seen}");
    let report = std::fs::read_to_string(out.path().join("report.html"))?;
    assert!(report.contains(r#"id="moves""#));
    assert!(report.len() < 2 << 20);
    Ok(())
}
