"""The entry point of `cfmodel` and `python -m cfmodel`."""


def main() -> None:
    """Load the command line, which takes long enough for a Ctrl-C to land in it, and run it."""
    try:
        from cfmodel.cli import main as command_line

        command_line.main()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    except Exception:  # such as a broken installation; Python's own status 1 would be a verdict
        import traceback

        traceback.print_exc()
        raise SystemExit(4) from None


if __name__ == "__main__":
    main()
