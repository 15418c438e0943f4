using System.Globalization;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The command <c>edit</c>. It changes the definition's JSON, and the engine checks the result.</summary>
internal static class Editing
{
    public static async Task<int> RunAsync(Call call)
    {
        var flags = call.Flags;
        var validators = new FlagSteps(flags, call.Cancellation).Validators();
        if (validators.Count == 0 && !new[] { Flags.Set, Flags.Unset, Flags.Type, Flags.Remove }.Any(flags.Has))
        {
            throw new UsageException(
                $"Say what to change, with {Flags.Set}, {Flags.Unset}, {Flags.Type}, {Flags.Remove} or a way of validating. The command show lists the steps."
            );
        }
        if (!flags.Has(Flags.Step) && (flags.Has(Flags.Type) || flags.Has(Flags.Remove)))
            throw new UsageException($"{Flags.Type} and {Flags.Remove} need {Flags.Step}.");
        if (await call.SelectAsync() is var found && found is not [var status])
            throw new UsageException($"{found.Count} renewals match, and edit changes one. Give {Flags.Id}.");

        var edited = await RenewalCommands.AsUsageAsync(
            call.Get<ICertificateManager>()
                .EditAsync(
                    status.Id,
                    definition =>
                        Change(validators.Count > 0 ? definition with { Validators = validators } : definition, flags),
                    call.Cancellation
                )
        );
        call.Terminal.Result(
            Details.ToJson(edited),
            $"{edited.Id}: edited. "
                + (
                    edited.Condition == RenewalCondition.Paused
                        ? "It is paused until 'resume'."
                        : "It takes effect with the next 'renew'."
                )
        );
        return Program.Success;
    }

    private static RenewalDefinition Change(RenewalDefinition definition, Arguments flags)
    {
        var json = definition.ToJson();
        var target = flags.Get(Flags.Step) is { } place ? Locate(json, place, flags) : json;
        foreach (var name in flags.List(Flags.Unset))
        {
            if (!target.Remove(name))
            {
                throw new UsageException(
                    $"There is no setting '{Text.Excerpt(name, 60)}' to remove. The command show lists them."
                );
            }
        }
        foreach (var pair in flags.All(Flags.Set).Select(text => text.Split('=', 2)))
        {
            target[pair[0].Trim()] = pair is [{ Length: > 0 }, var value]
                ? ToValue(pair[0].Trim(), value)
                : throw new UsageException($"{Flags.Set} takes NAME=VALUE.");
        }
        return RenewalDefinition.FromJson(json);
    }

    private static JsonObject Locate(JsonObject json, string place, Arguments flags)
    {
        var (name, number) = place.Split('[', ']') is [var before, var inside, ""] ? (before, inside) : (place, null);
        var fresh = Json.NewObject();
        fresh.Set("type", flags.Get(Flags.Type));
        if (name.ToLowerInvariant() is "source" or "issuer" or "schedule")
        {
            json.Set(
                name,
                flags.Has(Flags.Remove) ? null
                    : flags.Has(Flags.Type) || json[name] is null ? fresh
                    : json[name]
            );
            return json[name]?.AsObject() ?? fresh;
        }

        if ((json[name] ??= new JsonArray()) is not JsonArray list)
        {
            throw new UsageException(
                $"'{Text.Excerpt(name, 60)}' is no step. To change it, give {Flags.Set} without {Flags.Step}."
            );
        }
        if (number is null && flags.Has(Flags.Type) && !flags.Has(Flags.Remove))
        {
            list.Add((JsonNode)fresh);
            return fresh;
        }
        if (
            !int.TryParse(number, NumberStyles.None, CultureInfo.InvariantCulture, out var index)
            || index >= list.Count
        )
        {
            throw new UsageException(
                $"There is no step '{Text.Excerpt(place, 60)}'. Give a place that the command show lists, such as hooks[0], or add a step with {Flags.Type}."
            );
        }
        if (flags.Has(Flags.Remove))
            list.RemoveAt(index);
        else if (flags.Has(Flags.Type))
            list[index] = fresh;
        else
            return list[index]!.AsObject();
        return fresh;
    }

    // A command may start with a bracket too.
    private static JsonNode? ToValue(string name, string text)
    {
        try
        {
            return text.StartsWith("[\"", StringComparison.Ordinal)
                    ? JsonArray.Create(Json.Parse(System.Text.Encoding.UTF8.GetBytes(text)))
                : name.Equals("names", StringComparison.OrdinalIgnoreCase)
                    ? Views.List(
                        text.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
                    )
                : text;
        }
        catch (JsonException)
        {
            throw new UsageException($"The value of {Text.Excerpt(name, 60)} is no list. Write it as [\"a\",\"b\"].");
        }
    }
}
