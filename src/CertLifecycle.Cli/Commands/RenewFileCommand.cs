using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>
/// The commands <c>acme renew</c> and <c>webra renew</c>, which replace a certificate in a file and keep renewing it.
/// </summary>
/// <remarks>
/// Two stored renewals may be involved, and they are often the same one. The owner is the renewal that has the input
/// certificate. The target is the renewal that the command redefines; without one, it creates a renewal.
/// </remarks>
internal sealed class RenewFileCommand(CommandContext context, bool isWebRa)
{
    private const int IdHashLength = 10;

    private readonly Arguments _arguments = context.Arguments;
    private readonly RenewalSetup _setup = new(context, isWebRa);

    public async Task<int> RunAsync()
    {
        var sinks = await SinkFlags.ReadAsync(_arguments, context.Cancellation);
        var hooks = HookFlags.Read(_arguments);
        var validators = ValidatorFlags.Read(_arguments);
        var input = await CertificateCommands.ReadInputAsync(context);

        var manager = await context.OpenAsync();
        var renewals = await manager.ListAsync(filter: null, context.Cancellation);
        var owner = CertificateCommands.FindOwner(renewals, input.Certificate);
        var target = await FindTargetAsync(manager, renewals, owner, sinks);
        if (sinks.Count == 0 && target is null)
        {
            throw new UsageException(
                "Say where the new certificate goes: "
                    + $"{Flags.Cert} and {Flags.Key}, {Flags.Pfx}, {Flags.Jks} or {Flags.WinStore}."
            );
        }

        var previous = target?.Definition ?? new RenewalDefinition();
        var inherited = (target ?? owner)?.Definition;
        var defaultName = target is null && owner is null ? FirstName(input.Certificate) : null;
        var keepsSource = previous.Split is not null || target == owner;
        var definition = previous with
        {
            Id = _arguments.Get(Flags.Id) ?? target?.Id ?? DeriveId(input.Certificate, sinks),
            FriendlyName = _arguments.Get(Flags.FriendlyName) ?? previous.FriendlyName ?? defaultName,
            Source = keepsSource ? previous.Source : null,
            Validators = ChooseValidators(validators, inherited),
            Sinks = SinkFiles.Merge(previous.Sinks, sinks),
            Hooks = Redefinition.MergeHooks(previous.Hooks, hooks),
        };
        definition = await _setup.ApplyIssuanceFlagsAsync(definition, inherited?.Issuer);

        if (SinkFiles.OmitKey(definition.Sinks) && definition.Source?.Type != "csr")
        {
            throw new UsageException(
                $"The new certificate has a new key, which would be written nowhere. Give {Flags.Key}."
            );
        }
        if (target is not null && !JsonNode.DeepEquals(previous.ToJson(), definition.ToJson()))
            await _setup.ConfirmRedefinitionAsync(target, definition);

        var options = context.CreateRenewOptions() with { NoCache = true };
        var result = await UsageException.WrapConfigurationErrorsAsync(
            manager.RenewCertificateAsync(definition, input, options, context.Cancellation)
        );
        return await _setup.FinishAsync(result, target);
    }

    private async Task<RenewalStatus?> FindTargetAsync(
        ICertificateManager manager,
        IReadOnlyList<RenewalStatus> renewals,
        RenewalStatus? owner,
        List<Step> sinks
    )
    {
        if (_arguments.Filter() is { } filter)
            return await _setup.FindExistingAsync(manager, filter.FriendlyName);
        if (sinks.Count == 0)
            return owner;

        // New output files get a new renewal. If the owner were redefined, its present files would go unrenewed.
        return renewals.FirstOrDefault(renewal => SinkFiles.Of(renewal).Intersect(SinkFiles.Of(sinks)).Any());
    }

    private IReadOnlyList<Step> ChooseValidators(List<Step> given, RenewalDefinition? inherited)
    {
        if (isWebRa)
            return [];
        var validators = Redefinition.MergeValidators(inherited?.Validators ?? [], given);
        return validators.Count > 0 ? validators : ValidatorFlags.ReadOrDefault(_arguments);
    }

    private static string? FirstName(IssuedCertificate certificate) =>
        certificate.Names is [var first, ..] ? first.Value : null;

    // The same certificate and the same files always give the same id.
    private static string DeriveId(IssuedCertificate certificate, List<Step> sinks)
    {
        var files = string.Join(' ', SinkFiles.Of(sinks));
        var hash = Hashes.Short($"{certificate.Thumbprint} {files}");
        return $"renewed-{hash[..IdHashLength]}";
    }
}
