using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>
/// The commands that define a renewal from flags and run it: <c>enroll</c> and <c>renew</c>, of <c>acme</c> and
/// <c>webra</c>.
/// </summary>
internal sealed class Enrolling(Call call, bool isWebRa)
{
    private readonly Arguments _flags = call.Flags;
    private readonly FlagSteps _steps = new(call.Flags, call.Cancellation);

    public async Task<int> EnrollAsync()
    {
        var names = _flags.List(Flags.DnsNames).Concat(_flags.List(Flags.Ip)).ToList();
        var commonName = _flags.Get(Flags.CommonName);
        if (
            names.Count == 0
            && commonName is null
            && !(isWebRa && (_flags.Has(Flags.Emails) || _flags.Has(Flags.MsGuid) || _flags.Has(Flags.MsSid)))
        )
        {
            throw new UsageException(
                $"There is nothing to certify. Give {Flags.DnsNames}, {Flags.Ip} or {Flags.CommonName}."
            );
        }
        if (isWebRa)
            _flags.Require(Flags.Profile);
        var certificate = new CertificateBuilder(_flags.Get(Flags.Id));
        _ = names.Count > 0 ? certificate.ForNames(names) : certificate;
        _ = commonName is not null && !isWebRa ? certificate.WithCommonName(commonName) : certificate;
        var mainName = commonName
            ?? names.Concat(_flags.List(Flags.Emails)).FirstOrDefault()
            ?? _flags.Get(Flags.MsGuid)
            ?? _flags.Get(Flags.MsSid)!;
        var label = _flags.Get(Flags.FriendlyName)
            ?? (
                _flags.Has(Flags.Id) ? null
                : Identifier.TryParse(mainName, out var name, out _) ? name.Value
                : mainName
            );
        var definition = certificate.Build() with
        {
            Validators = isWebRa ? [] : _steps.Validators(orListeners: true),
            Sinks = await _steps.SinksAsync(),
            Hooks = _steps.Hooks(),
        };

        var manager = await call.OpenAsync();
        var earlier = await FindAsync(manager, label);
        definition = await CompleteAsync(
            definition with
            {
                FriendlyName = label ?? earlier?.Definition?.FriendlyName,
            },
            isWebRa ? null : earlier?.Definition?.Issuer
        );
        await RefuseTwinAsync(manager, earlier, definition);
        await ConfirmAsync(earlier, definition);

        // An edit runs only the steps that have changed, so the same command line twice reloads no server.
        var status = await RenewalCommands.AsUsageAsync(
            earlier is { Condition: not (RenewalCondition.Paused or RenewalCondition.Retired) }
                ? manager.EditAsync(earlier.Id, _ => definition, call.Cancellation)
                : manager.CreateAsync(definition, call.Cancellation)
        );
        if (Outputs.LackKey(definition.Sinks))
            call.Terminal.Warn($"The key is written nowhere, and each renewal makes a new one. Give {Flags.Key}.");
        if (definition.Sinks.Count == 0)
        {
            call.Terminal.Warn(
                $"The certificate is kept in the store alone. To have it written, give {Flags.Cert} and {Flags.Key}, {Flags.Pfx} or {Flags.Jks}."
            );
        }

        // Whoever enrolls again after a failure has mended something, and must not be told to wait.
        if (status.Certificates.Any(own => own.Deliveries.Any(delivery => delivery.Error is not null)))
            await manager.CreateAsync(status.Definition!, call.Cancellation);
        var isAgain = status.Condition == RenewalCondition.Failing || _flags.Has(Flags.NoCache);
        return await FinishAsync(
            await manager.RenewAsync(status.Id, call.RenewOptions with { Force = isAgain }, call.Cancellation)
        );
    }

    public async Task<int> RenewAsync()
    {
        var sinks = await _steps.SinksAsync();
        var hooks = _steps.Hooks();
        var validators = _steps.Validators();
        var existing = await CertificateCommands.ReadAsync(call);
        var manager = await call.OpenAsync();
        var all = await manager.ListAsync(null, call.Cancellation);
        var holder = CertificateCommands.FindHolder(all, existing.Certificate);

        // Other files make another renewal, or those of the first would go unrenewed.
        var target =
            _flags.Filter() is not null ? await FindAsync(manager, _flags.Get(Flags.FriendlyName))
            : sinks.Count == 0 ? holder
            : all.FirstOrDefault(status =>
                Outputs.Of(status.Definition?.Sinks ?? []).Intersect(Outputs.Of(sinks)).Any()
            );
        if (sinks.Count == 0 && target is null)
        {
            throw new UsageException(
                $"Say where the new certificate goes: {Flags.Cert} and {Flags.Key}, {Flags.Pfx}, {Flags.Jks} or {Flags.WinStore}."
            );
        }

        var kept = target?.Definition ?? new();
        var model = (target ?? holder)?.Definition;
        var definition = await CompleteAsync(
            kept with
            {
                Id = _flags.Get(Flags.Id)
                    ?? target?.Id
                    ?? $"renewed-{Hashes.Short($"{existing.Certificate.Thumbprint} {string.Join(' ', Outputs.Of(sinks))}")[..10]}",
                FriendlyName = _flags.Get(Flags.FriendlyName)
                    ?? kept.FriendlyName
                    ?? (
                        target is null && holder is null && existing.Certificate.Names is [var first, ..]
                            ? first.Value
                            : null
                    ),
                Source = kept.Split is null && target != holder ? null : kept.Source,
                Validators =
                    isWebRa ? []
                    : validators.Count > 0 ? validators
                    : model?.Validators is [_, ..] known ? known
                    : _steps.Validators(orListeners: true),
                Sinks = Outputs.Merge(kept.Sinks, sinks),
                Hooks = hooks.Count > 0 ? hooks : kept.Hooks,
            },
            model?.Issuer
        );
        if (Outputs.LackKey(definition.Sinks) && definition.Source?.Type != "csr")
        {
            throw new UsageException(
                $"The new certificate has a new key, which would be written nowhere. Give {Flags.Key}."
            );
        }
        await ConfirmAsync(
            target is not null && !JsonNode.DeepEquals(kept.ToJson(), definition.ToJson()) ? target : null,
            definition
        );
        return await FinishAsync(
            await RenewalCommands.AsUsageAsync(
                manager.RenewCertificateAsync(
                    definition,
                    existing,
                    call.RenewOptions with
                    {
                        NoCache = true,
                    },
                    call.Cancellation
                )
            )
        );
    }

    private async Task<RenewalDefinition> CompleteAsync(RenewalDefinition definition, Step? earlierIssuer) =>
        definition with
        {
            Issuer = isWebRa ? _steps.WebRa(earlierIssuer) : await _steps.AcmeAsync(earlierIssuer),
            KeyType = _flags.KeyType() ?? definition.KeyType,
            Schedule = _flags.Number(Flags.Interval, 0.001, 36_500) is { } days
                ? new RenewalSchedule { RenewalIntervalDays = days }
                : definition.Schedule,
        };

    private async Task<RenewalStatus?> FindAsync(ICertificateManager manager, string? label) =>
        _flags.Get(Flags.Id) is { } id ? await manager.GetAsync(id, call.Cancellation)
        : await manager.ListAsync(
            new RenewalFilter
            {
                FriendlyName = string.Concat(label!.Select(c => c is '*' or '?' or ',' or '\\' ? $"\\{c}" : $"{c}")),
            },
            call.Cancellation
        )
            is [var only]
            ? only
        : null;

    // The engine finds a shared file only when it writes, and by then the second renewal has had a certificate issued.
    private async Task RefuseTwinAsync(
        ICertificateManager manager,
        RenewalStatus? earlier,
        RenewalDefinition definition
    )
    {
        var added = Outputs
            .Exclusive(definition.Sinks)
            .Except(Outputs.Exclusive(earlier?.Definition?.Sinks ?? []))
            .ToList();
        foreach (var other in added.Count == 0 ? [] : await manager.ListAsync(null, call.Cancellation))
        {
            if (
                other.Condition is not (RenewalCondition.Paused or RenewalCondition.Retired)
                && Outputs.Exclusive(other.Definition?.Sinks ?? []).FirstOrDefault(added.Contains) is { } path
            )
            {
                throw new UsageException(
                    $"'{path}' belongs to the renewal {other.Id}. Redefine that one with {Flags.Id} {other.Id}, cancel it, or give other files."
                );
            }
        }
    }

    private async Task ConfirmAsync(RenewalStatus? earlier, RenewalDefinition definition)
    {
        if (earlier is null)
            return;
        if (
            Outputs.Of(earlier.Definition?.Sinks ?? []).Except(Outputs.Of(definition.Sinks)).ToList() is [_, ..] dropped
        )
        {
            call.Terminal.Warn(
                $"With these settings, the renewal {earlier.Id} no longer renews {string.Join(", ", dropped)}."
            );
        }
        if (earlier.Definition?.Hooks.Count > definition.Hooks.Count)
        {
            call.Terminal.Warn(
                $"With these settings, the renewal {earlier.Id} has {definition.Hooks.Count} hooks in place of {earlier.Definition.Hooks.Count}."
            );
        }
        await call.Terminal.ConfirmAsync(
            $"The renewal {earlier.Id} ({earlier.FriendlyName}) exists. Replace its settings?",
            _flags,
            call.Cancellation
        );
        if (!_flags.Has(Flags.Id))
            call.Terminal.Note($"This redefines the renewal {earlier.Id}. For a second one, give {Flags.Id}.");
    }

    private async Task<int> FinishAsync(RenewalResult result)
    {
        var exitCode = Views.PrintResults(call.Terminal, [result], isOne: true);
        if (result.Errors.All(error => error.Kind == ErrorKind.Delivery) && !_flags.Has(Flags.NoTask))
            await TaskCommands.AfterEnrollmentAsync(call);
        return exitCode;
    }
}
