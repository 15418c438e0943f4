namespace CertLifecycle.Cli;

/// <summary>The commands <c>acme enroll</c> and <c>webra enroll</c>, which define a renewal and run it.</summary>
internal sealed class EnrollCommand(CommandContext context, bool isWebRa)
{
    private readonly Arguments _arguments = context.Arguments;
    private readonly RenewalSetup _setup = new(context, isWebRa);

    public async Task<int> RunAsync()
    {
        var definition = await ReadDefinitionAsync();

        var manager = await context.OpenAsync();
        var existing = await _setup.FindExistingAsync(manager, definition.FriendlyName);
        if (existing?.Definition is { } previous)
            definition = Redefinition.Merge(previous, definition);

        definition = definition with { Validators = ChooseValidators(definition) };

        var previousIssuer = isWebRa ? null : existing?.Definition?.Issuer;
        definition = await _setup.ApplyIssuanceFlagsAsync(definition, previousIssuer);

        await RefuseFilesOfOtherRenewalsAsync(manager, existing, definition);
        if (existing is not null)
            await _setup.ConfirmRedefinitionAsync(existing, definition);

        var status = await UsageException.WrapConfigurationErrorsAsync(SaveAsync(manager, existing, definition));
        WarnOfMissingFiles(definition);

        var result = await RenewWithoutBackoffAsync(manager, status);
        return await _setup.FinishAsync(result, existing);
    }

    // Reads the flags that do not depend on what the store holds.
    private async Task<RenewalDefinition> ReadDefinitionAsync()
    {
        List<string> names = [.. _arguments.List(Flags.DnsNames), .. _arguments.List(Flags.Ip)];
        var commonName = _arguments.Get(Flags.CommonName);
        var hasWebRaNames = isWebRa && _arguments.HasAny(Flags.Emails, Flags.MsGuid, Flags.MsSid);
        if (names.Count == 0 && commonName is null && !hasWebRaNames)
        {
            throw new UsageException(
                $"There is nothing to certify. Give {Flags.DnsNames}, {Flags.Ip} or {Flags.CommonName}."
            );
        }
        if (isWebRa)
            _arguments.Require(Flags.Profile);

        var certificate = new CertificateBuilder(_arguments.Get(Flags.Id));
        if (names.Count > 0)
            certificate.ForNames(names);

        // For WebRA, the common name is a setting of the issuer.
        if (commonName is not null && !isWebRa)
            certificate.WithCommonName(commonName);

        var friendlyName = ChooseFriendlyName(commonName ?? FirstAlternativeName(names));
        return certificate.Build() with
        {
            FriendlyName = friendlyName,
            AllowSubsetOfNames = _arguments.Has(Flags.AllowSubset) ? true : null,
            Validators = isWebRa ? [] : ValidatorFlags.Read(_arguments),
            Sinks = await SinkFlags.ReadAsync(_arguments, context.Cancellation),
            Hooks = HookFlags.Read(_arguments),
        };
    }

    private IReadOnlyList<Step> ChooseValidators(RenewalDefinition definition)
    {
        if (isWebRa)
            return [];

        return definition.Validators.Count > 0 ? definition.Validators : ValidatorFlags.ReadOrDefault(_arguments);
    }

    private string FirstAlternativeName(List<string> names) =>
        names.Concat(_arguments.List(Flags.Emails)).FirstOrDefault()
        ?? _arguments.Get(Flags.MsGuid)
        ?? _arguments.Get(Flags.MsSid)!;

    // Without --id, the friendly name is what identifies the renewal when the same command line runs again.
    private string? ChooseFriendlyName(string mainName)
    {
        if (_arguments.Get(Flags.FriendlyName) is { } given)
            return given;
        if (_arguments.Has(Flags.Id))
            return null;

        return Identifier.TryParse(mainName, out var identifier, out _) ? identifier.Value : mainName;
    }

    // The engine would refuse to order, but by then the renewal would be stored.
    private async Task RefuseFilesOfOtherRenewalsAsync(
        ICertificateManager manager,
        RenewalStatus? existing,
        RenewalDefinition definition
    )
    {
        var finding = manager.FindOutputClashesAsync(
            definition with
            {
                Id = existing?.Id ?? definition.Id,
            },
            context.Cancellation
        );
        if (await UsageException.WrapConfigurationErrorsAsync(finding) is [var clash, ..])
        {
            throw new UsageException(
                $"'{clash.Output.Location}' belongs to the renewal {clash.RenewalId}. "
                    + $"Redefine that one with {Flags.Id} {clash.RenewalId}, cancel it, or give other files."
            );
        }
    }

    private Task<RenewalStatus> SaveAsync(
        ICertificateManager manager,
        RenewalStatus? existing,
        RenewalDefinition definition
    )
    {
        // An edit runs only the steps that have changed, so repeating a command line reloads no server.
        if (existing is not null && IsActive(existing))
            return manager.EditAsync(existing.Id, _ => definition, context.Cancellation);

        return manager.CreateAsync(definition, context.Cancellation);
    }

    private void WarnOfMissingFiles(RenewalDefinition definition)
    {
        if (SinkFiles.OmitKey(definition.Sinks))
            context.Terminal.Warn($"The key is written nowhere, and each renewal makes a new one. Give {Flags.Key}.");

        if (definition.Sinks.Count == 0)
        {
            context.Terminal.Warn(
                "The certificate is kept in the store alone. "
                    + $"To have it written, give {Flags.Cert} and {Flags.Key}, {Flags.Pfx} or {Flags.Jks}."
            );
        }
    }

    // A user who enrolls again after a failure has probably fixed its cause, and must not be told to wait.
    private async Task<RenewalResult> RenewWithoutBackoffAsync(ICertificateManager manager, RenewalStatus status)
    {
        // Creating the renewal again makes its deliveries run again.
        var deliveries = status.Certificates.SelectMany(certificate => certificate.Deliveries);
        if (deliveries.Any(delivery => delivery.Error is not null))
            await manager.CreateAsync(status.Definition!, context.Cancellation);

        var force = status.Condition == RenewalCondition.Failing || _arguments.Has(Flags.NoCache);
        var options = context.CreateRenewOptions() with { Force = force };
        return await manager.RenewAsync(status.Id, options, context.Cancellation);
    }

    private static bool IsActive(RenewalStatus renewal) =>
        renewal.Condition is not (RenewalCondition.Paused or RenewalCondition.Retired);
}
