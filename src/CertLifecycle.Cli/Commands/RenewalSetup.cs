namespace CertLifecycle.Cli;

/// <summary>The steps that <see cref="EnrollCommand"/> and <see cref="RenewFileCommand"/> share.</summary>
internal sealed class RenewalSetup(CommandContext context, bool isWebRa)
{
    private const double MinIntervalDays = 0.001;
    private const double MaxIntervalDays = 36_500;

    private readonly Arguments _arguments = context.Arguments;
    private readonly Terminal _terminal = context.Terminal;

    /// <summary>The renewal that --id names, or else the only one that has exactly this friendly name.</summary>
    public async Task<RenewalStatus?> FindExistingAsync(ICertificateManager manager, string? friendlyName)
    {
        if (_arguments.Get(Flags.Id) is { } id)
            return await manager.GetAsync(id, context.Cancellation);

        var filter = new RenewalFilter { FriendlyName = EscapePattern(friendlyName!) };
        var matches = await manager.ListAsync(filter, context.Cancellation);
        return matches.Count == 1 ? matches[0] : null;
    }

    /// <summary>Sets the issuer, and the key type and the schedule if flags give them.</summary>
    public async Task<RenewalDefinition> ApplyIssuanceFlagsAsync(RenewalDefinition definition, Step? previousIssuer)
    {
        var issuer = isWebRa
            ? IssuerFlags.ReadWebRa(_arguments, previousIssuer)
            : new TimerEnvironment(context).KeepProxy(
                await IssuerFlags.ReadAcmeAsync(_arguments, previousIssuer, context.Cancellation)
            );

        return definition with
        {
            Issuer = issuer,
            KeyType = _arguments.GetKeyType() ?? definition.KeyType,
            Schedule = ReadSchedule(definition.Schedule),
        };
    }

    /// <summary>Warns of what the renewal would lose, and throws unless the user agrees to redefine it.</summary>
    public async Task ConfirmRedefinitionAsync(RenewalStatus existing, RenewalDefinition definition)
    {
        var droppedFiles = SinkFiles.Of(existing).Except(SinkFiles.Of(definition.Sinks)).ToList();
        if (droppedFiles.Count > 0)
        {
            _terminal.Warn(
                $"With these settings, the renewal {existing.Id} no longer renews {string.Join(", ", droppedFiles)}."
            );
        }

        foreach (var step in Redefinition.ListLostSteps(existing.Definition ?? new(), definition))
            _terminal.Warn($"With these settings, the renewal {existing.Id} no longer has {step}.");

        var question = $"The renewal {existing.Id} ({existing.FriendlyName}) exists. Replace its settings?";
        await _terminal.ConfirmAsync(question, _arguments, context.Cancellation);
        if (!_arguments.Has(Flags.Id))
            _terminal.Note($"This redefines the renewal {existing.Id}. For a second one, give {Flags.Id}.");
    }

    /// <summary>Prints the result and what was lost, sees to the periodic task, and returns the exit code.</summary>
    public async Task<int> FinishAsync(RenewalResult result, RenewalStatus? before)
    {
        var exitCode = ResultView.PrintOne(_terminal, result);
        if (
            await context.Services.Manager.GetAsync(result.Id, context.Cancellation)
            is not { Definition: { } saved } renewal
        )
        {
            return exitCode;
        }

        foreach (var loss in Redefinition.ListLostSettings(before?.Definition ?? new(), saved))
            _terminal.Warn($"{result.Id}: {loss}. The command edit can set that again.");

        var hasIssuanceFailed = result.Errors.Any(error => error.Kind != ErrorKind.Delivery);
        if (hasIssuanceFailed)
            return exitCode;

        await new TimerEnvironment(context).WarnAsync(new RenewalFilter { Id = result.Id });
        await new PeriodicTaskInstaller(context).AfterEnrollmentAsync(renewal);
        return exitCode;
    }

    private RenewalSchedule? ReadSchedule(RenewalSchedule? previous)
    {
        var days = _arguments.Number(Flags.Interval, MinIntervalDays, MaxIntervalDays);
        return days is null ? previous : (previous ?? new()) with { RenewalIntervalDays = days.Value };
    }

    private static string EscapePattern(string text) =>
        string.Concat(text.Select(c => c is '*' or '?' or ',' or '\\' ? $"\\{c}" : $"{c}"));
}
