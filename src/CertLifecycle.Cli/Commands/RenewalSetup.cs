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
            : await IssuerFlags.ReadAcmeAsync(_arguments, previousIssuer, context.Cancellation);

        return definition with
        {
            Issuer = issuer,
            KeyType = _arguments.GetKeyType() ?? definition.KeyType,
            Schedule = ReadSchedule() ?? definition.Schedule,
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

        var previousHookCount = existing.Definition?.Hooks.Count;
        if (previousHookCount > definition.Hooks.Count)
        {
            _terminal.Warn(
                $"With these settings, the renewal {existing.Id} has {definition.Hooks.Count} hooks "
                    + $"in place of {previousHookCount}."
            );
        }

        var question = $"The renewal {existing.Id} ({existing.FriendlyName}) exists. Replace its settings?";
        await _terminal.ConfirmAsync(question, _arguments, context.Cancellation);
        if (!_arguments.Has(Flags.Id))
            _terminal.Note($"This redefines the renewal {existing.Id}. For a second one, give {Flags.Id}.");
    }

    /// <summary>Prints the result, sees to the periodic task and returns the exit code.</summary>
    public async Task<int> FinishAsync(RenewalResult result)
    {
        var exitCode = ResultView.PrintOne(_terminal, result);

        var hasIssuanceFailed = result.Errors.Any(error => error.Kind != ErrorKind.Delivery);
        if (!hasIssuanceFailed && !_arguments.Has(Flags.NoTask))
            await new PeriodicTaskInstaller(context).AfterEnrollmentAsync();

        return exitCode;
    }

    private RenewalSchedule? ReadSchedule()
    {
        var days = _arguments.Number(Flags.Interval, MinIntervalDays, MaxIntervalDays);
        return days is null ? null : new RenewalSchedule { RenewalIntervalDays = days.Value };
    }

    private static string EscapePattern(string text) =>
        string.Concat(text.Select(c => c is '*' or '?' or ',' or '\\' ? $"\\{c}" : $"{c}"));
}
