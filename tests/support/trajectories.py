"""Builds trajectories for the verifier's tests."""


def trajectory_of(answer="", calls=(), prompt="Do it.", **extra):
    """Return a trajectory with `calls`, each of which is (tool, input) or (tool, input, output)."""
    steps = [{"source": "user", "message": prompt}]
    for tool, arguments, *output in calls:
        call = {
            "function_name": "native",
            "arguments": arguments,
            "extra": {"actions": [{"tool": tool, "input": arguments}]},
        }
        results = [{"content": text} for text in output]
        steps.append(
            {
                "source": "agent",
                "message": "",
                "tool_calls": [call],
                "observation": {"results": results},
            }
        )
    steps.append({"source": "agent", "message": answer})
    return {"steps": steps, "extra": {"final_answer": answer, **extra}}
