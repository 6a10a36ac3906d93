"""Follow a page as its reader would, in the working directory.

| Block            | What is done                                                                                     |
|------------------|--------------------------------------------------------------------------------------------------|
| sh, console      | Each command is run. The output that a console block shows must be among what was printed        |
| yaml             | Saved, or merged into the config that it names, and checked. It is run if no later block does so |
| python, csv      | Saved if it names a file. Otherwise Python is run, in one namespace for the page                 |
| One that "Needs" | Likewise, once supplies.py has brought its files                                                 |
| An installation  | Its commands are parsed. `.ci/run` does what they do                                             |
| Any other        | Fails                                                                                            |
"""

import os
import re
import shlex
import subprocess
import sysconfig
import warnings
from pathlib import Path
from unittest import mock

import pytest
import yaml

from dada_cli.cli.main import dada
from dada_cli.runs.examples import FOLDER
from dada_cli.studies.registry import load_study
from tests.commands import run, save
from tests.docs.pages import ROOT, blocks_of
from tests.docs.supplies import supply


def follow(page):
    reader = Reader()
    for block in blocks_of(page):
        try:
            reader.take(block)
        except Exception as error:
            error.add_note(f"in the block at {page}:{block.line}")
            raise
    reader.run_the_rest()


class Reader:
    def __init__(self):
        self.namespace = {"__name__": "__main__"}
        self.originals = {}  # each config's text, before any fragment
        self.not_run = {}  # the block that last changed each config, until a command or a script names that config

    def take(self, block):
        if block.has_needs and not block.installs:
            supply(block.text)
        if block.language != "yaml":
            self.not_run = {name: each for name, each in self.not_run.items() if name not in block.text}
        if block.language in ("sh", "console"):
            self.take_commands(block)
        elif block.language == "yaml":
            self.take_config(block)
        elif block.language == "python":
            self.take_python(block)
        else:
            assert block.language == "csv" and block.file, "this block would be neither run nor checked"
            Path(block.file).write_text(block.text, "utf-8")

    def take_commands(self, block):
        for command, shown in commands_in(block):
            if block.installs:
                require_spelling(command)
            else:
                require_printed(shown, execute(command))

    def take_config(self, block):
        assert block.file, "a config's first line must be `# NAME.yaml` or `# In NAME.yaml`"
        self.run_config(block.file)
        text = block.text
        if block.is_fragment:
            if block.file not in self.originals:
                run("init", block.file)
                self.originals[block.file] = Path(block.file).read_text("utf-8")
            text = yaml.safe_load(self.originals[block.file]) | yaml.safe_load(text)
        else:
            self.originals[block.file] = text
        save(Path(block.file), text)
        run("check", block.file)
        self.not_run[block.file] = block

    def run_the_rest(self):
        for name in list(self.not_run):
            self.run_config(name)

    def run_config(self, name):
        """By the verb that its block is about, and with few draws."""
        if not (block := self.not_run.pop(name, None)):
            return
        verb = next((verb for verb in ("sweep", "scan") if verb in yaml.safe_load(block.text)), "assimilate")
        few = ["--set", "bootstrap.draws=49"] if "bootstrap" in load_study(name).config.resolved else []
        try:
            run(verb, name, *few, "-j", 1, "-o", f"outputs/line_{block.line}")
        except Exception as error:
            error.add_note(f"in running the config at line {block.line}")
            raise

    def take_python(self, block):
        code = compile(block.text, f"the block at line {block.line}", "exec")
        if block.file:
            Path(block.file).write_text(block.text, "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a result's own cautions
            exec(code, {} if block.file else self.namespace)


def commands_in(block):
    """Each with the lines of output that are shown below it."""
    lines = [line for line in block.text.splitlines()[block.has_needs :] if line.strip()]
    if block.language == "sh":
        return [(line, []) for line in lines]
    assert lines[0].startswith("$ "), "a console block must start with a command"
    commands = []
    for line in lines:
        if line.startswith("$ "):
            commands.append((line[2:], []))
        else:
            commands[-1][1].append(line)
    return commands


def execute(command):
    """`dada` runs in this process, with one worker. Other programs, and what needs a shell, go to bash."""
    program, *words = shlex.split(command, comments=True) or [""]
    assert program not in ("curl", "wget"), "give dada the address instead: the docs' tests download nothing"
    if program == "dada" and not {">", "|", "&&"} & set(words):
        has_workers = words[0] in ("assimilate", "scan", "sweep")
        with mock.patch("webbrowser.open"):
            return run(*words, *(["-j", 1] if has_workers else [])).stdout
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(["bash", "-ec", command], env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, f"{command}: {done.stderr}"
    return done.stdout


def require_printed(shown, printed):
    """In that order, with other lines between them or not."""
    remaining = iter(printed.splitlines())
    for line in shown:
        assert any(agree(line, each) for each in remaining), f"the page shows\n{line}\nbut the output is\n{printed}"


def agree(shown, printed):
    """Word for word. Another processor may round a fraction's last digit the other way."""
    ours, theirs = (re.sub(r"[()]", " ", line).split() for line in (shown, printed))
    if len(ours) != len(theirs):
        return False
    for word, other in zip(ours, theirs, strict=True):
        if all(re.fullmatch(r"-?\d+\.\d+", each) for each in (word, other)):
            if float(other) != pytest.approx(float(word), abs=1.5 * 10 ** -len(word.partition(".")[2])):
                return False
        elif word != other:
            return False
    return True


def require_spelling(command):
    """That a command which isn't run names only our verbs, options, examples, targets and scripts."""
    program, *words = re.sub(r"[\[\]]", "", command.partition(" #")[0]).split()
    if program == "dada" and words:
        is_verb = not words[0].startswith("-")
        assert not is_verb or words[0] in dada.commands, command
        parameters = (dada.commands[words[0]] if is_verb else dada).params
        options = {"--help", *(option for parameter in parameters for option in parameter.opts)}
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= options, command
        if words[0] == "init" and words[1:2] and words[1].islower():
            assert (FOLDER / f"{words[1]}.yaml").is_file(), command
    elif program == "make" and words:
        assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text("utf-8"), command
    elif program == "python" and (script := re.search(r"(benchmarks|docs)[./](\w+)", command)):
        assert (ROOT / script[1] / f"{script[2]}.py").is_file(), command
