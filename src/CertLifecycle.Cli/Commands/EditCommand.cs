using System.Globalization;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The command <c>edit</c>. It changes the definition's JSON, and the engine checks the result.</summary>
internal static class EditCommand
{
    private const int MaxQuotedLength = 60;

    public static async Task<int> RunAsync(CommandContext context)
    {
        var arguments = context.Arguments;
        var validators = ValidatorFlags.Read(arguments);
        if (validators.Count == 0 && !arguments.HasAny(Flags.Set, Flags.Unset, Flags.Type, Flags.Remove))
        {
            throw new UsageException(
                $"Say what to change, with {Flags.Set}, {Flags.Unset}, {Flags.Type}, {Flags.Remove} "
                    + "or a way of validating. The command show lists the steps."
            );
        }

        if (arguments.HasAny(Flags.Type, Flags.Remove) && !arguments.Has(Flags.Step))
            throw new UsageException($"{Flags.Type} and {Flags.Remove} need {Flags.Step}.");

        var renewals = await context.SelectRenewalsAsync();
        if (renewals.Count != 1)
            throw new UsageException($"{renewals.Count} renewals match, and edit changes one. Give {Flags.Id}.");

        var manager = context.Services.Manager;
        if (renewals[0].Definition is { } definition)
            await RefuseUnknownSettingsAsync(context, Change(definition, validators, arguments));

        var edited = await UsageException.WrapConfigurationErrorsAsync(
            manager.EditAsync(renewals[0].Id, current => Change(current, validators, arguments), context.Cancellation)
        );

        var isPaused = edited.Condition == RenewalCondition.Paused;
        var effect = isPaused ? "It is paused until 'resume'." : "It takes effect with the next 'renew'.";
        context.Terminal.Result(DetailsView.ToJson(edited), $"{edited.Id}: edited. {effect}");
        return ExitCodes.Success;
    }

    // Only the names on this command line count, so that an old mistake does not block every edit.
    private static async Task RefuseUnknownSettingsAsync(CommandContext context, RenewalDefinition edited)
    {
        var unknown = await context.Services.Manager.FindUnknownSettingsAsync(edited, context.Cancellation);
        foreach (var name in context.Arguments.All(Flags.Set).Select(assignment => assignment.Split('=')[0].Trim()))
        {
            if (
                unknown.FirstOrDefault(message => message.Contains($".{name} ", StringComparison.OrdinalIgnoreCase)) is
                { } mistake
            )
            {
                throw new UsageException($"Nothing is changed. {mistake}");
            }
        }
    }

    private static RenewalDefinition Change(RenewalDefinition definition, List<Step> validators, Arguments arguments)
    {
        if (validators.Count > 0)
            definition = definition with { Validators = validators };

        var json = definition.ToJson();
        var target = arguments.Get(Flags.Step) is { } place ? SelectStep(json, place, arguments) : json;
        foreach (var name in arguments.List(Flags.Unset))
        {
            if (!target.Remove(name))
            {
                throw new UsageException(
                    $"There is no setting '{Excerpt(name)}' to remove. The command show lists them."
                );
            }
        }

        foreach (var assignment in arguments.All(Flags.Set))
        {
            if (assignment.Split('=', 2) is not [{ Length: > 0 } name, var value])
                throw new UsageException($"{Flags.Set} takes NAME=VALUE.");

            target[name.Trim()] = ParseValue(name.Trim(), value);
        }

        try
        {
            return RenewalDefinition.FromJson(json);
        }
        catch (CertLifecycleException exception)
        {
            throw new UsageException(exception.Message);
        }
    }

    /// <summary>
    /// Applies --type and --remove to the step at <paramref name="place"/>, such as <c>issuer</c> or <c>sinks[0]</c>.
    /// </summary>
    /// <returns>The object that --set and --unset change. After --remove, it is no part of the definition.</returns>
    private static JsonObject SelectStep(JsonObject definition, string place, Arguments arguments)
    {
        var (name, indexText) = ParsePlace(place);
        var newStep = Json.NewObject();
        newStep.Set("type", arguments.Get(Flags.Type));

        if (name.ToLowerInvariant() is "source" or "issuer" or "schedule")
            return SelectSingleStep(definition, name, newStep, arguments);

        definition[name] ??= new JsonArray();
        if (definition[name] is not JsonArray steps)
        {
            throw new UsageException(
                $"'{Excerpt(name)}' is no step. To change it, give {Flags.Set} without {Flags.Step}."
            );
        }

        var addsStep = indexText is null && arguments.Has(Flags.Type) && !arguments.Has(Flags.Remove);
        if (addsStep)
        {
            steps.Add((JsonNode)newStep);
            return newStep;
        }

        var hasIndex = int.TryParse(indexText, NumberStyles.None, CultureInfo.InvariantCulture, out var index);
        if (!hasIndex || index >= steps.Count)
        {
            throw new UsageException(
                $"There is no step '{Excerpt(place)}'. Give a place that the command show lists, such as hooks[0], "
                    + $"or add a step with {Flags.Type}."
            );
        }

        if (arguments.Has(Flags.Remove))
        {
            steps.RemoveAt(index);
            return newStep;
        }

        if (arguments.Has(Flags.Type))
            steps[index] = newStep;

        return steps[index]!.AsObject();
    }

    private static JsonObject SelectSingleStep(
        JsonObject definition,
        string name,
        JsonObject newStep,
        Arguments arguments
    )
    {
        if (arguments.Has(Flags.Remove))
        {
            definition.Remove(name);
            return newStep;
        }

        if (arguments.Has(Flags.Type) || definition[name] is null)
            definition[name] = newStep;

        return definition[name]!.AsObject();
    }

    private static (string Name, string? Index) ParsePlace(string place) =>
        place.Split('[', ']') is [var name, var index, ""] ? (name, index) : (place, null);

    private static JsonNode? ParseValue(string name, string text)
    {
        // A bracket alone does not mark a list, since a shell command may start with one.
        if (text.StartsWith("[\"", StringComparison.Ordinal))
            return ParseJsonList(name, text);
        if (name.Equals("names", StringComparison.OrdinalIgnoreCase))
            return Format.JsonList(Arguments.SplitList(text));

        return text;
    }

    private static JsonArray? ParseJsonList(string name, string text)
    {
        try
        {
            return JsonArray.Create(Json.Parse(Encoding.UTF8.GetBytes(text)));
        }
        catch (JsonException)
        {
            throw new UsageException($"The value of {Excerpt(name)} is no list. Write it as [\"a\",\"b\"].");
        }
    }

    private static string Excerpt(string text) => Text.Excerpt(text, MaxQuotedLength);
}
