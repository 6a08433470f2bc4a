fn main() -> std::process::ExitCode {
    radiod::main()
}
