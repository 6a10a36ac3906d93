"""Bring the copies of a config's addresses up to date, before a study reads anything. Workers never fetch.

The server is asked in every run. What it sends takes the place of a copy only once the study has read it.
"""

from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from dada_cli.config.addresses import addresses_in, copy_date
from dada_cli.config.shortest import advice_on_fetching
from dada_cli.errors import DadaError, InputError
from dada_cli.privacy import value_without_secrets, without_values_of
from dada_cli.studies.protocol import Study

if TYPE_CHECKING:
    from dada_cli.observations.sources.download import Download

ERROR_TEXT = 4096  # bytes. An answer this short that doesn't read is taken for the server's own error


def update_copies(study: Study[Any], refresh: bool, announce: Callable[[str], None]) -> list[str]:
    """Returns a warning for each copy that may be out of date. With `refresh`, such a copy is refused."""
    keys = addresses_in(study.config)
    if not keys:
        return []
    from dada_cli.observations.sources.download import NotFetched, cached_path, downloading  # HTTP is slow to import

    warnings = []

    def fall_back(address: str, problem: str) -> None:
        shown = value_without_secrets(address)
        if not cached_path(address).exists():
            document = study.config.document
            advice = advice_on_fetching(document, keys[address])
            raise document.error(keys[address], f"can't be used: {shown} was not fetched: {problem}.{advice}")
        date = copy_date(cached_path(address))
        if refresh:
            kept = f"The earlier copy is kept, and a run without --refresh uses it. It is of {date}."
            raise study.config.document.error(
                keys[address], f"can't be used: {shown} was not fetched: {problem}. {kept}"
            )
        warnings.append(f"{shown} was read from the copy of {date}, which may have been out of date: {problem}.")

    with ExitStack() as stack:
        downloads = []
        silent: dict[str, str] = {}
        for address, key in keys.items():
            try:
                if refresh or not cached_path(address).exists():
                    announce(f"fetching {value_without_secrets(address)}")
                if download := stack.enter_context(downloading(address, refresh, silent)):
                    downloads.append(download)
            except NotFetched as problem:
                fall_back(address, str(problem))
            except InputError as error:
                raise study.config.document.error(key, f"can't be used: {error}") from None
        for download in _readable(study, downloads, fall_back):
            if download.replaces:
                announce(f"{value_without_secrets(download.address)} has changed, and its copy is replaced")
            download.keep()
    return warnings


def _readable(
    study: Study[Any], downloads: "list[Download]", fall_back: Callable[[str, str], None]
) -> "list[Download]":
    """Those with which the study reads its data. A large first copy is kept at once: the config may be wrong."""
    for download in downloads:
        if not download.replaces and download.size > ERROR_TEXT:
            download.keep()
    doubtful = [each for each in downloads if each.replaces or each.size <= ERROR_TEXT]
    while doubtful and (failure := _failure_with(study, doubtful)):
        message = str(failure)
        error_texts = [each for each in doubtful if str(each.path) in message and each.size <= ERROR_TEXT]
        for each in doubtful:
            message = without_values_of(each.address, message.replace(str(each.path), each.path.name))
        replacing = [each for each in doubtful if each.replaces]
        if replacing and not error_texts:
            kept = ", ".join(f"{each.copy} of {copy_date(each.copy)}" for each in replacing)
            raise InputError(
                f"{message}\nThat is with what the server sends now. The earlier copy is kept: to use it, give its "
                f"path as the file ({kept})."
            )
        if not error_texts:
            break  # the run will tell of it, if it matters there
        for each in error_texts:
            fall_back(each.address, f"what the server sends can't be read ({message.rstrip('.')})")
            doubtful.remove(each)
    return doubtful


def _failure_with(study: Study[Any], downloads: "list[Download]") -> DadaError | None:
    from dada_cli.observations.sources.download import standing_in
    from dada_cli.runs.check import read_inputs

    try:
        with standing_in(downloads):
            read_inputs(study)
    except DadaError as error:
        return error
    return None
