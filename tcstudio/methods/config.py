"""`Settings` under its former name."""

from typing import Any

from tcstudio.methods.settings import Settings


class Choice:
    @staticmethod
    def checked(method: str, penalty: Any, options: Any, modes: tuple[str, ...]) -> Settings:
        return Settings.checked({"method": method, "penalty": penalty, **options}, modes)
