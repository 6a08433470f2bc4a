//! The source files of a program, less their tests.

use std::path::Path;

pub struct SourceFile {
    /// Empty for the root.
    pub module: Vec<String>,
    pub text: String,
    /// The text without comments and string literals.
    pub code: String,
}

impl SourceFile {
    pub fn new(module: &str, text: &str) -> Self {
        let end = ["#[cfg(test)]\nmod tests {", "#[cfg(test)]\n#[path"]
            .iter()
            .find_map(|tests| text.find(tests));
        let text = &text[..end.unwrap_or(text.len())];
        let module = module.split("::").filter(|segment| !segment.is_empty());
        Self {
            module: module.map(str::to_owned).collect(),
            text: text.to_owned(),
            code: without_prose(text),
        }
    }
}

fn without_prose(mut text: &str) -> String {
    let mut code = String::new();
    while let Some(first) = text.chars().next() {
        let through = |end: &str, from| text[from..].find(end).unwrap() + from + end.len();
        let length = if text.starts_with("//") {
            through("\n", 2)
        } else if text.starts_with("r#\"") {
            through("\"#", 3)
        } else if text.starts_with("'\"'") || text.starts_with("'\\\"'") {
            through("'", 1)
        } else if first == '"' {
            let mut escaped = false;
            let end = text[1..].find(|character| {
                let ends = character == '"' && !escaped;
                escaped = character == '\\' && !escaped;
                ends
            });
            end.unwrap() + 2
        } else {
            code.push(first);
            first.len_utf8()
        };
        text = &text[length..];
    }
    code
}

fn walk(folder: &Path, module: &str, files: &mut Vec<SourceFile>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let inner = match name {
            "mod" | "lib" | "main" => module.to_owned(),
            name => format!("{module}::{name}"),
        };
        let is_daemon_main = path.ends_with("src/main.rs");
        if name == "bin" || name.ends_with("tests") || is_daemon_main {
            continue;
        } else if path.is_dir() {
            walk(&path, &inner, files);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = std::fs::read_to_string(&path).unwrap();
            files.push(SourceFile::new(&inner, &text));
        }
    }
}

/// `root` is the folder of the program's `lib.rs` or `main.rs`.
pub fn files_of(root: &str) -> Vec<SourceFile> {
    let mut files = Vec::new();
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    walk(&project.join(root), "", &mut files);
    // Its files are those of radiod-sim.
    files.push(SourceFile::new("fault_injection::modem", ""));
    assert!(files.len() > 10, "{root} has no source");
    files
}
