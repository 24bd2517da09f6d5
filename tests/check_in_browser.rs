//! `check.html` in a real browser. It needs Chromium, on the PATH or in `CHROMIUM`, and so stands apart:
//! `cargo test --test check_in_browser -- --ignored`.

mod support;

use support::folder::Folder;
use support::simulate::{fixture, reverse_complement};

/// Writes into the title what the page has fetched and drawn, and whether the verdict is on the first screen.
const PROBE: &str = "<script>addEventListener('load', () => {
    const box = element => element.getBoundingClientRect();
    const isDrawn = figure => ['.fragments', '.clipped'].every(part => box(figure.querySelector(part)).height > 20);
    const drawn = [...document.querySelectorAll('figure')].filter(isDrawn).length;
    const links = [...document.links].filter(link => document.querySelector(link.hash)).length;
    document.title = `fetched ${performance.getEntriesByType('resource').length + document.images.length}, `
        + `drawn ${drawn}, linked ${links}, marks ${document.querySelectorAll('.track line[stroke=\"#c1272d\"]').length}, `
        + `verdict first ${box(document.querySelector('.verdict')).bottom < 400}, `
        + `overflows ${document.documentElement.scrollWidth > innerWidth}`;
})</script>";

#[test]
#[ignore = "needs Chromium"]
fn the_verdict_comes_first_and_each_place_is_drawn() {
    let (genome, reads) = fixture();
    let folder = Folder::with_reads(&reads);
    let inverted = reverse_complement(&genome[3000..6000]);
    let name = format!("<img/src=x>{}", "long".repeat(40));
    folder.write("a.fa", format!(">{name}\n{}{inverted}{}\n", &genome[..3000], &genome[6000..]));
    folder.run("kgraph check a.fa r_?.fq");
    // The page forbids scripts and requests. Without that rule, any request that it tried would show.
    let page = folder.read("kgraph-out/check.html");
    let lines: Vec<_> = page.lines().filter(|line| !line.contains("Content-Security-Policy")).collect();
    folder.write("probed.html", lines.join("\n") + PROBE);
    for width in [1300, 500] {
        let (dom, log) = folder.run_with_messages(&format!(
            "\"${{CHROMIUM:-chromium}}\" $([ $EUID != 0 ] || echo --no-sandbox) --headless --disable-gpu --disable-quic \
             --no-first-run --disable-background-networking --disable-component-update --disable-sync \
             --user-data-dir=$(mktemp -d -p .) --enable-logging=stderr --window-size={width},900 \
             --dump-dom \"file://$PWD/probed.html\""
        ));
        assert!(!log.contains("CONSOLE"), "{log}");
        let title = dom.split("<title>").nth(1).and_then(|rest| rest.split('<').next());
        assert_eq!(title, Some("fetched 0, drawn 2, linked 2, marks 2, verdict first true, overflows false"));
    }
}
