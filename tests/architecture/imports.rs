//! Which source file uses which. A name that is only re-exported counts for the file that defines it.

use std::collections::{BTreeMap, BTreeSet};

use crate::source::SourceFile;

type Path = Vec<String>;

/// The names that a file brings into scope, and the paths that it uses.
#[derive(Default)]
struct Names {
    aliases: BTreeMap<String, Path>,
    used: Vec<Path>,
}

fn tokens(code: &str) -> Vec<String> {
    let mut tokens: Vec<String> = Vec::new();
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let mut previous = ' ';
    for character in code.chars() {
        let continues =
            (is_word(previous) && is_word(character)) || (previous == ':' && character == ':');
        match tokens.last_mut() {
            Some(token) if continues => token.push(character),
            _ if character.is_whitespace() => {}
            _ => tokens.push(character.into()),
        }
        previous = character;
    }
    tokens
}

/// Reads one `use` tree, and gives each name with its path.
fn use_tree<'a>(tokens: &mut impl Iterator<Item = &'a str>) -> Vec<(String, Path)> {
    let (mut found, mut path, mut groups, mut alias) = (Vec::new(), Path::new(), vec![0], None);
    while let Some(token) = tokens.next() {
        match token {
            "::" => {}
            "as" => alias = tokens.next(),
            "{" => groups.push(path.len()),
            "," | "}" | ";" => {
                let prefix = *groups.last().unwrap();
                if path.len() > prefix {
                    let mut whole = path.clone();
                    whole.pop_if(|last| last == "self");
                    let name = alias.take().unwrap_or(whole.last().unwrap());
                    found.push((name.to_owned(), whole));
                }
                match token {
                    ";" => break,
                    "}" => drop(groups.pop()),
                    _ => {}
                }
                path.truncate(*groups.last().unwrap());
            }
            segment => path.push(segment.to_owned()),
        }
    }
    found
}

fn names(code: &str) -> Names {
    let tokens = tokens(code);
    let mut tokens = tokens.iter().map(String::as_str).peekable();
    let (mut names, mut is_public) = (Names::default(), false);
    while let Some(token) = tokens.next() {
        match token {
            "pub" => {
                is_public = true;
                if tokens.next_if_eq(&"(").is_some() {
                    tokens.find(|&token| token == ")");
                }
                continue;
            }
            "use" if tokens.peek() != Some(&"<") => {
                for (name, path) in use_tree(&mut tokens) {
                    names.used.extend((!is_public).then(|| path.clone()));
                    names.aliases.insert(name, path);
                }
            }
            first => {
                let mut path = vec![first.to_owned()];
                while tokens.next_if_eq(&"::").is_some() {
                    path.extend(tokens.next().map(str::to_owned));
                }
                names.used.extend((path.len() > 1).then_some(path));
            }
        }
        is_public = false;
    }
    names
}

struct Modules(BTreeMap<Path, Names>);

impl Modules {
    /// The module that defines what `path` names, seen from `from`. `None` outside the crate.
    fn resolve(&self, from: &[String], path: &[String]) -> Option<Path> {
        let mut module = from.to_vec();
        for (index, segment) in path.iter().enumerate() {
            let child = [&module[..], std::slice::from_ref(segment)].concat();
            match segment.as_str() {
                "crate" => module.clear(),
                "super" => drop(module.pop()),
                "self" => {}
                _ if self.0.contains_key(&child) => module = child,
                _ => {
                    let alias = self.0.get(&module)?.aliases.get(segment);
                    return match alias.filter(|alias| alias[0] != *segment) {
                        Some(alias) => self.resolve(&module, &[alias, &path[index + 1..]].concat()),
                        None => (index > 0).then_some(module),
                    };
                }
            }
        }
        Some(module)
    }
}

/// By module path, such as `tracker::data::plan`.
pub type Graph = BTreeMap<String, BTreeSet<String>>;

pub fn graph(files: &[SourceFile]) -> Graph {
    let named = |file: &SourceFile| (file.module.clone(), names(&file.code));
    let modules = Modules(files.iter().map(named).collect());
    let imports = |(module, names): (&Path, &Names)| {
        let targets = names.used.iter();
        let targets = targets.filter_map(|path| modules.resolve(module, path));
        let others = targets.filter(|target| target != module);
        (
            module.join("::"),
            others.map(|target| target.join("::")).collect(),
        )
    };
    modules.0.iter().map(imports).collect()
}

/// The shortest way from `start` back to itself.
pub fn circle_through<'a>(graph: &'a Graph, start: &'a str) -> Option<Vec<&'a str>> {
    let mut ways = std::collections::VecDeque::from([vec![start]]);
    let mut seen = BTreeSet::new();
    while let Some(way) = ways.pop_front() {
        for next in graph.get(*way.last().unwrap()).into_iter().flatten() {
            let longer = [&way[..], &[next.as_str()]].concat();
            if next == start {
                return Some(longer);
            }
            ways.extend(seen.insert(next).then_some(longer));
        }
    }
    None
}
