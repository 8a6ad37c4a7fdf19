use super::*;
use std::time::Instant;
#[test]
fn survey() {
    for line in std::env::var("S").unwrap().lines() {
        let mut p = Project::empty();
        p.options.files = line.split(' ').map(Into::into).collect();
        p.options.defines.push(format!("N{}", std::process::id()));
        let t = Instant::now();
        let d = match p.build_with(&|_| {}) {
            Ok(d) => d,
            Err(e) => {
                println!("{line}: {e}");
                continue;
            }
        };
        let first = t.elapsed();
        let t = Instant::now();
        p.build();
        let again = t.elapsed();
        let ps = d.ports();
        let c: Vec<_> = ps
            .iter()
            .filter(|p| !p.cone.is_empty() || p.rising || p.falling)
            .map(|p| {
                format!(
                    "{}{}{}{}{:?}",
                    p.name,
                    if p.rising { "+" } else { "" },
                    if p.falling { "-" } else { "" },
                    if p.is_clock { "C" } else { "" },
                    p.cone.iter().map(|&i| &ps[i].name[..]).collect::<Vec<_>>().join(" ")
                )
            })
            .collect();
        println!("{} {} {:?}", d.top(), c.join(" ").replace('"', "|"), d.warnings());
        eprintln!("T {} {first:.2?} {again:.2?}", d.top());
        if d.top() == "axil_sram" {
            let mut b = Bench::new(&d, 0);
            let s = ["clk", "s_axil_arvalid", "s_axil_araddr", "s_axil_rready", "s_axil_rdata"].map(|n| {
                b.slot(
                    ps.iter()
                        .map(|p| &p.name)
                        .find(|p| p.ends_with(n.trim_start_matches("s_axil_")))
                        .unwrap(),
                )
            });
            let s = std::hint::black_box(s);
            let t = Instant::now();
            let mut sum = 0;
            for i in 0..20_000_000u64 {
                let m = &mut b.model;
                m.set_time(i);
                m.poke_word(s[0], 0);
                m.poke_word(s[1], 1);
                m.poke_word(s[2], i & 0xfc);
                m.poke_word(s[3], 1);
                m.eval().unwrap();
                sum += m.peek_word(s[4]);
                m.poke_word(s[0], 1);
                m.eval().unwrap();
            }
            eprintln!("T 20M cycles {:?} {sum}", t.elapsed());
        }
    }
}
