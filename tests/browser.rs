//! The report in a real browser. It needs Chromium, on the PATH or in `CHROMIUM`, and so stands apart:
//! `cargo test --test browser -- --ignored`.

mod support;

use support::folder::Folder;

/// Writes into the title what the page has fetched and drawn, and whether it is wider than the window.
const PROBE: &str = "<script>addEventListener('load', () => {
    const isDrawn = plot => [...plot.querySelectorAll('.line')].some(line => line.getBoundingClientRect().width > 50)
        || [...plot.querySelectorAll('circle')].some(mark => mark.getBoundingClientRect().width > 2);
    const drawn = [...document.querySelectorAll('figure > svg')].filter(isDrawn).length;
    const overflows = document.documentElement.scrollWidth > innerWidth;
    document.title = `fetched ${performance.getEntriesByType('resource').length}, drawn ${drawn}, overflows ${overflows}`;
})</script>";

fn open(folder: &Folder, page: &str, width: u32) -> (String, String) {
    folder.run_with_messages(&format!(
        "\"${{CHROMIUM:-chromium}}\" $([ $EUID != 0 ] || echo --no-sandbox) --headless --disable-gpu --disable-quic \
         --no-first-run --disable-background-networking --disable-component-update --disable-sync \
         --user-data-dir=$(mktemp -d -p .) --enable-logging=stderr --window-size={width},900 --dump-dom \"file://$PWD/{page}\""
    ))
}

#[test]
#[ignore = "needs Chromium"]
fn every_plot_is_drawn_without_an_error_or_a_request() {
    let folder = Folder::with_reads(&support::simulate::fixture().1);
    folder.run("kgraph assemble r_?.fq --sample '<img src=x>'; kgraph qc -d other r_1.fq; kgraph report kgraph-out other > both.html");
    for (page, plots) in [("kgraph-out/report.html", 14), ("both.html", 16)] {
        let (_, log) = open(&folder, page, 1300);
        assert!(!log.contains("CONSOLE"), "{log}");
        // The page forbids scripts and requests. Without that rule, any request that it tried would show.
        let lines: Vec<_> = folder
            .read(page)
            .lines()
            .filter(|line| !line.contains("Content-Security-Policy"))
            .map(String::from)
            .collect();
        folder.write("probed.html", lines.join("\n") + PROBE);
        for width in [1300, 500] {
            let (dom, _) = open(&folder, "probed.html", width);
            let title = dom.split("<title>").nth(1).and_then(|rest| rest.split('<').next());
            assert_eq!(title, Some(format!("fetched 0, drawn {plots}, overflows false").as_str()));
            assert_eq!(dom.matches("<figure>").count(), plots);
        }
    }
}

/// Clicks headings of the table of samples, and writes the order of the names after each into the title.
const CLICKS: &str = "<script>
    const order = () => [...document.querySelectorAll('tbody')].map(sample => sample.rows[0].cells[0].textContent[0]).join('');
    const click = title => ([...document.querySelectorAll('th button')].find(it => it.textContent == title).click(), order());
    const orders = [order(), ...['Reads', 'Reads', 'Depth', 'Depth', 'Sample'].map(click)];
    const overflows = document.documentElement.scrollWidth > innerWidth;
    document.title = `${orders} images ${document.images.length} overflows ${overflows} ${document.links[0].getAttribute('href')}`;
</script>";

#[test]
#[ignore = "needs Chromium"]
fn the_table_of_samples_sorts_and_keeps_names_as_text() {
    let folder = Folder::with_reads(&support::simulate::fixture().1);
    folder.write("s.csv", "sample,reads_1,reads_2\na<img src=x>#,r_1.fq,r_2.fq\nb,absent.fq\nc,r_2.fq\n");
    folder.run("kgraph batch s.csv -d .");
    folder.write("probed.html", folder.read("summary.html") + CLICKS);
    for width in [1300, 500] {
        let (dom, log) = open(&folder, "probed.html", width);
        assert!(!log.contains("CONSOLE"), "{log}");
        let title = dom.split("<title>").nth(1).and_then(|rest| rest.split('<').next());
        assert_eq!(
            title,
            Some("bca,cab,acb,cab,acb,abc images 0 overflows false a%3Cimg%20src%3Dx%3E%23/report.html")
        );
    }
    assert!(folder.path("a<img src=x>#/report.html").exists());
}
