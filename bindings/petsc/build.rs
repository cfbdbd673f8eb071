//! Compiles the shim with `mpicc`, against the PETSc that `pkg-config` finds.

use std::path::PathBuf;
use std::process::Command;
use std::{env, process};

fn main() {
    println!("cargo::rerun-if-changed=src/shim.c");
    println!("cargo::rerun-if-env-changed=MPICC");
    println!("cargo::rerun-if-env-changed=PKG_CONFIG_PATH");
    let mpicc = env::var("MPICC").unwrap_or_else(|_| "mpicc".into());
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    let object = out.join("shim.o");

    let petsc = |what| words(Command::new("pkg-config").args([what, "PETSc"]));
    let flags = ["-c", "-O2", "-fPIC", "-std=gnu11", "src/shim.c", "-o"];
    words(Command::new(&mpicc).args(petsc("--cflags")).args(flags).arg(&object));
    words(Command::new("ar").arg("crs").arg(out.join("libeigenpath_shim.a")).arg(&object));

    println!("cargo::rustc-link-search=native={}", out.display());
    println!("cargo::rustc-link-lib=static=eigenpath_shim");
    for flag in petsc("--libs").into_iter().chain(words(Command::new(&mpicc).arg("-show"))) {
        if let Some(folder) = flag.strip_prefix("-L") {
            println!("cargo::rustc-link-search=native={folder}");
        } else if let Some(library) = flag.strip_prefix("-l") {
            println!("cargo::rustc-link-lib={library}");
        }
    }
}

/// Runs a command and returns the words that it prints.
fn words(command: &mut Command) -> Vec<String> {
    let cause = match command.output() {
        Ok(output) if output.status.success() => {
            let text = String::from_utf8_lossy(&output.stdout);
            return text.split_whitespace().map(String::from).collect();
        }
        Ok(output) => String::from_utf8_lossy(&output.stderr).into_owned(),
        Err(error) => error.to_string(),
    };
    eprintln!("{command:?} failed: {cause}");
    eprintln!(
        "This crate needs MPI and a real PETSc with MUMPS; on Debian, need.sh installs them."
    );
    process::exit(1);
}
