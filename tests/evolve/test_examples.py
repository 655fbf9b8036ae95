from harness.evolve.examples import example_of


def test_reflection_sees_what_the_user_said_after_the_prompt():
    said = [("user", "Book it."), ("agent", "For how many?"), ("user", "8"), ("agent", "Heron.")]
    steps = [{"source": source, "message": message} for source, message in said]
    example = example_of({"case_id": 1, "prompt": "Book it.", "score": 1, "trajectory": steps})
    assert example["steps"] == [{"message": "For how many?"}, {"user": "8"}, {"message": "Heron."}]
