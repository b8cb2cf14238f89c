"""`tcstudio run`: repeat a run that was saved from the studio."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tcstudio.cli import running, separating
from tcstudio.experiment.recipe import Recipe
from tcstudio.tiling.planning import choose_plan


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recipe", type=Path, metavar="RECIPE", help="a JSON file from the studio's Share menu"
    )
    parser.add_argument(
        "--input", metavar="FILE", help="by default the recipe's sample, or its file beside it"
    )
    running.add_arguments(parser)
    separating.add_arguments(parser)


def run(arguments: Namespace) -> int:
    recipe = Recipe.read(arguments.recipe)
    case = recipe.find_case([arguments.recipe.parent, Path()], arguments.input)
    return running.recover_file(choose_plan(case.problem(recipe.settings)), arguments, recipe.steering)
