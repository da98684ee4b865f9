"""The peer of a step: a bare FastAPI POST echo."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Step(BaseModel):
    seq: int
    rate: float


@app.post("/echo")
async def echo(step: Step) -> Step:
    return step


@app.get("/readyz")
async def readyz() -> None:
    pass
